from .archive import Archive as Archive
from .layout import is_recording as is_recording
from .reader import Recording as Recording
from .recorder import Recorder as Recorder
