"""The container of models and checkpoints: JSON and NumPy arrays in an uncompressed zip file."""

import json
import math
import os
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from semichart.arrays import Array
from semichart.errors import InputError
from semichart.formats import replacing
from semichart.tables.sparse import Sparse, Table, Weights

VERSION = 1
MAGIC = b"PK\x03\x04"
_HEADER = "semichart.json"
_BYTES_AT_ONCE = 2**18


def write_archive(
    path: str | os.PathLike[str], kind: str, content: Any, tables: Mapping[str, Table]
) -> None:
    """Write atomically. The same content always gives the same bytes."""
    arrays: list[Array] = []
    listing = {}
    for name, table in tables.items():
        listing[name] = {"array": len(arrays), "sparse": isinstance(table, Sparse) and table.shape}
        arrays += [table.values, table.keys.T] if isinstance(table, Sparse) else [np.asarray(table)]
    header = {"kind": kind, "version": VERSION, "content": content, "tables": listing}
    with replacing(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header))
        for number, array in enumerate(arrays):
            member = zipfile.ZipInfo(f"{number}.npy")
            with archive.open(member, "w", force_zip64=True) as target:
                np.lib.format.write_array(target, np.require(array, None, "C"), (1, 0), False)


def read_archive(path: str | os.PathLike[str], kind: str) -> tuple[Any, Weights]:
    """Check and read an archive.

    Nothing is mapped into memory and the file is closed, so it may then be changed or replaced.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            if any(each.compress_type or each.flag_bits & 1 for each in archive.infolist()):
                raise ValueError("it has compressed or encrypted parts")
            if sum(each.file_size for each in archive.infolist()) > os.path.getsize(path):
                raise ValueError("its parts are larger than the whole")
            header = json.loads(archive.read(_HEADER))
            if header["kind"] != kind:
                raise ValueError(f"it is a {header['kind']}")
            if header["version"] > VERSION:
                raise InputError(f"it has format version {header['version']}; upgrade semichart")
            tables: Weights = {}
            for name, entry in header["tables"].items():
                tables[name] = values = _read_array(archive, entry["array"])
                if entry["sparse"]:
                    keys = _read_array(archive, entry["array"] + 1)
                    tables[name] = Sparse(entry["sparse"], keys.T, values)
            return header["content"], tables
    except InputError as error:
        raise InputError(error.message, os.fspath(path)) from None
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{error.strerror}; check the path", os.fspath(path)) from None
    except Exception as error:  # Damage surfaces from zipfile, json and NumPy under many names.
        message = f"this is not a whole semichart {kind} ({error}); train or copy it again"
        raise InputError(message, os.fspath(path)) from None


def _read_array(archive: zipfile.ZipFile, number: int) -> Array:
    member = archive.getinfo(f"{number}.npy")
    with archive.open(member) as stream:
        np.lib.format.read_magic(stream)
        shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
        size = math.prod(shape) * dtype.itemsize
        if fortran or dtype.kind not in "biuf" or stream.tell() + size != member.file_size:
            raise ValueError(f"{member.filename} is not a plain array of numbers")
        data = np.empty(size, np.uint8)
        # Reading a member to its end also tests its checksum.
        for start in range(0, size, _BYTES_AT_ONCE):
            data.data[start : start + _BYTES_AT_ONCE] = stream.read(_BYTES_AT_ONCE)
    return data.view(dtype).reshape(shape)
