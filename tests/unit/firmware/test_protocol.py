import struct
import zlib

from boardless.targets.protocol import Command, Decoder, Reply, Request


def frame(body):
    body += struct.pack("<I", zlib.crc32(body))
    escaped = (bytes([0x7D, b ^ 0x20]) if 0x7C <= b <= 0x7E else bytes([b]) for b in body)
    return b"\x7e" + b"".join(escaped) + b"\x7c"


def test_a_request_is_laid_out_as_documented():
    header = bytes([5, 0x7D, 0, 0, 3, 0, 0, 0, 0x7E, 0, 0, 0, 0, 1, 0, 0])
    assert Request(Command.INVOKE, layer=3, offset=0x7E, nbytes=256).encode(0x7D) == frame(header)


def test_replies_are_found_in_noise_however_the_stream_is_cut():
    payload = bytes(range(256))
    stream = b"boot ~ text\r\n" + frame(b"\0\1" + payload) + b"more }" + frame(b"\0\2")
    for size in (1, 7, len(stream)):
        decoder = Decoder()
        chunks = (stream[start : start + size] for start in range(0, len(stream), size))
        replies = [reply for chunk in chunks for reply in decoder.feed(chunk)]
        assert replies == [Reply(0, 1, payload), Reply(0, 2, b"")]


def test_no_flipped_bit_gives_a_wrong_reply():
    clean = frame(b"\0\1pay\x7dload")
    for position in range(8 * len(clean)):
        damaged = bytearray(clean)
        damaged[position // 8] ^= 1 << position % 8
        assert not any(Decoder().feed(bytes(damaged)))
