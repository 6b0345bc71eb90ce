import io
import random
import struct

from PIL import Image


def image(seed=0, kind="JPEG", size=(40, 30), **options):
    encoded = io.BytesIO()
    noise = Image.frombytes("RGB", (40, 30), random.Random(seed).randbytes(3600))
    noise.resize(size, Image.Resampling.NEAREST).save(encoded, kind, **options)
    return encoded.getvalue()


def picture_block(data, kind=3, mime=b"image/jpeg"):
    return 6, struct.pack(">II", kind, len(mime)) + mime + struct.pack(
        ">6I", 0, 1, 1, 24, 0, len(data)
    ) + data
