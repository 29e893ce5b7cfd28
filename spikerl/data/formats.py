"""Calls a file by its format's name, where that is not one that the reader at hand takes."""

from pathlib import Path

from spikerl.errors import InputError

_BY_START = {
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 7.3": "a MATLAB 7.3 file (save it with -v7)",
    b"MATLAB ": "a MATLAB file",
    b"\x93NUMPY": "a NumPy array",
    b"PAR1\x15": "a Parquet file",
    b"ARROW1": "a Feather file",
    b"SQLite format": "an SQLite database",
    b"%PDF-": "a PDF file",
    b"\x89PNG": "a PNG image",
    b"\xff\xd8\xff": "a JPEG image",
    b"II*\0": "a TIFF image",
    b"RIFF": "a WAV or other RIFF file",
    b"$FL2": "an SPSS file",
    b"<stata_dta>": "a Stata file",
    b"RDX": "an R workspace",
    b"X\n\0\0\0": "an R data file",
    b"ABF": "an Axon (ABF) recording",
    b"NEURALEV": "a Blackrock recording",
    b"PLEX": "a Plexon recording",
    b"CDF\x01": "a NetCDF file",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"\x80\x02": "a Python pickle",
    b"\x80\x03": "a Python pickle",
    b"\x80\x04": "a Python pickle",
    b"\x80\x05": "a Python pickle",
    b"<?xml": "an XML file",
    b"{\\rtf": "an RTF document",
}
_BY_SUFFIX = {".json": "a JSON file", ".jsonl": "a JSON Lines file", ".html": "a web page"}
_BY_SUFFIX.update({".edf": "an EDF recording", ".sas7bdat": "a SAS file", ".orc": "an ORC file"})
_BY_SUFFIX.update({".tar": "a tar archive", ".npz": "a NumPy archive", ".docx": "a Word document"})
_BY_SUFFIX.update({".pt": "a PyTorch file", ".dta": "a Stata file", ".aedat": "an AEDAT recording"})


def check_is_file(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder, and this needs one file.")
    if not path.is_file():
        raise InputError(f"There is no file at {path}.")


def first_bytes(path: Path) -> bytes:
    check_is_file(path)
    with path.open("rb") as stream:
        return stream.read(64)


def refuse_foreign(path: Path, start: bytes, taken: str) -> None:
    """`taken` names what the reader does take."""
    binary = b"\0" in start  # a few letters alone may be the name of a table's first column
    names = [
        name
        for magic, name in _BY_START.items()
        if start.startswith(magic) and (binary or not magic.isalpha())
    ]
    names += [_BY_SUFFIX[end] for end in map(str.lower, path.suffixes[-2:]) if end in _BY_SUFFIX]
    if names:
        raise InputError(f"{path} is {names[0]}, which is not read here. This takes {taken}.")
