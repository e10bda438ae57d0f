// An optional sound for what nobody has acknowledged, and for a station that can no longer tell.

import { live } from "./live.js";

const EVERY_MS = 3000;
const PITCHES_HZ = [880, 660];
const NOTE_S = 0.18;

let audio = null;
let soundedAt = -Infinity;

function remembered(value) {
  try {
    if (value !== undefined) localStorage.setItem("sound", value);
    return localStorage.getItem("sound") === "true";
  } catch {
    return Boolean(value);
  }
}

function beep() {
  soundedAt = performance.now();
  PITCHES_HZ.forEach((frequency, n) => {
    const note = new OscillatorNode(audio, { frequency, type: "triangle" });
    note.connect(new GainNode(audio, { gain: 0.4 })).connect(audio.destination);
    note.start(audio.currentTime + n * NOTE_S);
    note.stop(audio.currentTime + (n + 1) * NOTE_S);
  });
}

export const sound = {
  get isOn() {
    return audio !== null;
  },

  /** A browser keeps a page silent from its loading until someone has clicked on it. */
  get isBlocked() {
    return audio?.state === "suspended";
  },

  toggle() {
    audio?.close();
    audio = remembered(!audio) ? new AudioContext() : null;
    if (audio) beep();
    live.tell("update");
  },
};

if (remembered()) audio = new AudioContext();
for (const gesture of ["click", "keydown"]) addEventListener(gesture, () => audio?.resume());

live.addEventListener("update", () => {
  const { status, isLost } = live;
  const isDue =
    isLost ||
    (status && (!status.alive || status.alarms.some(({ state }) => state === "unacknowledged")));
  if (isDue && audio?.state === "running" && performance.now() - soundedAt > EVERY_MS) beep();
});
