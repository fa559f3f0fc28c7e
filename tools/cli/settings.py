"""`stethos settings`."""

from stethos.tools.cli.common import Config
from stethos.tools.display.console import say


def settings(config: Config = None) -> None:
    """Print every setting, as a file for --config.

    Each has its meaning and range. Given --config, check that file.
    """
    from stethos.stream.processing.settings import load_settings, settings_toml

    say(settings_toml(load_settings(config)).rstrip())
