"""Turns a folder of WAV files into an .npz of log-mel spectra, for experiment=series.

python examples/wav_to_npz.py FOLDER digits.npz

A file is named LABEL_anything.wav. As in the Free Spoken Digit Dataset, those that end in _0 to _4
are the test set, if there are also others.
"""

import re
import sys
import wave
from pathlib import Path

import numpy as np

BANDS = 20
WINDOW = 0.025  # seconds
HOP = 0.01
HIGHEST = 4000  # Hz
QUIET = 1e-3  # of the loudest frame's power: quieter frames are trimmed from both ends


def read_wav(path):
    try:
        with wave.open(str(path)) as file:
            if file.getsampwidth() != 2 or not file.getnframes():
                raise wave.Error("it is empty, or not of 16 bits")
            sound = np.frombuffer(file.readframes(file.getnframes()), "<i2")
            return sound.reshape(-1, file.getnchannels()).mean(1), file.getframerate()
    except (wave.Error, EOFError) as error:
        sys.exit(f"{path} cannot be read as 16-bit PCM: {error}")


def log_mel(sound, rate):
    """[frames, BANDS], relative to the recording's own loudness."""
    size = round(WINDOW * rate)
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(sound, size // 2), size)
    power = abs(np.fft.rfft(frames[:: round(HOP * rate)] * np.hanning(size))) ** 2
    loud = np.flatnonzero(power.sum(1) >= QUIET * power.sum(1).max())
    mels = np.log1p(np.fft.rfftfreq(size, 1 / rate) / 700) / np.log1p(HIGHEST / 700) * (BANDS + 1)
    triangles = (1 - abs(mels[:, None] - np.arange(1, BANDS + 1))).clip(0)
    spectra = np.log(power[loud[0] : loud[-1] + 1] @ triangles + 1)
    return spectra - spectra.mean()


def main(folder, target):
    paths = sorted(path for path in Path(folder).rglob("[!.]*") if path.suffix.lower() == ".wav")
    if not paths:
        sys.exit(f"{folder} holds no .wav files.")
    spectra = [log_mel(*read_wav(path)) for path in paths]
    x = np.full((len(paths), max(map(len, spectra)), BANDS), np.nan, np.float32)  # NaN pads
    for row, own in zip(x, spectra, strict=True):
        row[: len(own)] = own
    y = np.array([path.stem.split("_")[0] for path in paths])
    test = np.array([bool(re.search(r"_[0-4]$", path.stem)) for path in paths])
    if test.all() or not test.any():
        np.savez_compressed(target, x=x, y=y)
    else:
        np.savez_compressed(
            target, x_train=x[~test], y_train=y[~test], x_test=x[test], y_test=y[test]
        )
    print(f"Wrote {len(paths)} recordings of {len(set(y))} classes to {target}.")


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__)
