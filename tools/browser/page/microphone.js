// Opens an input with no voice processing. A failure is an Error whose message is fit to show.

const PROCESSING = {
  echoCancellation: "echo cancellation",
  noiseSuppression: "noise suppression",
  autoGainControl: "automatic gain",
  voiceIsolation: "voice isolation",
};
const REFUSALS = {
  NotAllowedError: "This page may not use the microphone. Allow it, in the browser's settings for this site.",
  NotFoundError: "There is no audio input. Plug in the stethoscope.",
  OverconstrainedError: "That input is gone. Plug it in, or choose another.",
  NotReadableError: "Another app is using the input. End any call, and try again.",
};

// `onChunk` gets what resampler.js makes. Returns the track, and a function that closes everything.
export async function openMicrophone(deviceId, onChunk) {
  if (!navigator.mediaDevices) throw new Error("A browser lets a page listen only if its address begins with https.");
  const context = new AudioContext({ latencyHint: "playback" }); // now, while the press still counts as permission
  const resume = () => context.resume().catch(() => {});
  const listening = new AbortController();
  let track = null;
  const close = () => {
    listening.abort();
    track?.stop();
    context.close();
  };
  try {
    const audio = { ...Object.fromEntries(Object.keys(PROCESSING).map((name) => [name, false])), ...(deviceId && { deviceId: { exact: deviceId } }) };
    const stream = await navigator.mediaDevices.getUserMedia({ audio });
    [track] = stream.getAudioTracks();
    const left = Object.keys(PROCESSING).filter((name) => track.getSettings()[name]).map((name) => PROCESSING[name]);
    if (left.length) throw new Error(`This browser keeps ${left.join(" and ")} on, which removes heart sounds. Use another browser or input.`);
    await context.audioWorklet.addModule("resampler.js");
    const resampler = new AudioWorkletNode(context, "resampler");
    // A locked phone may go on giving silence, which is not the patient's.
    resampler.port.onmessage = ({ data }) => !listening.signal.aborted && !track.muted && (data.peak || !document.hidden) && onChunk(data);
    context.createMediaStreamSource(stream).connect(resampler).connect(context.destination); // it gives only silence
    for (const type of ["visibilitychange", "pointerup"]) document.addEventListener(type, resume, { signal: listening.signal });
    resume();
    return { track, close };
  } catch (error) {
    close();
    throw new Error(REFUSALS[error.name] ?? error.message);
  }
}
