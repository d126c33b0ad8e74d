"""Writes `cases/compression`. The expected results are model-labelled."""

import zlib

from authoring import (
    CASES,
    Algorithm,
    Command,
    Folder,
    Member,
    Parameter,
    Step,
    cose_key,
    described,
    encrypt,
    envelope,
    manifest,
    noise,
    on,
    suit_digest,
)

CAPACITY = 131072
WINDOW = 32768
DEVICE = f"""\
signer = [{{ key = "author.cose" }}]
decryption-key = [{{ key = "kek.cose" }}]
component = [
    {{ id = "app", size = {CAPACITY}, content = "../images/old.bin" }},
    {{ id = "staging", size = 65536, scratch = true }},
    {{ id = "packed", size = 65536 }},
    {{ id = "ram", size = {CAPACITY}, kind = "ram" }},
]
"""
OLD = (CASES / "images/old.bin").read_bytes()
TEXT = b"".join(b"sensor %d reads %d\n" % (line % 7, line % 23) for line in range(2500))
STORED, FIXED, DYNAMIC = range(3)

Parameters = dict[Parameter, object]


def deflate(
    image: bytes, level: int = 9, strategy: int = zlib.Z_DEFAULT_STRATEGY, window_bits: int = 15
) -> bytes:
    """Compress an image."""
    packer = zlib.compressobj(level, zlib.DEFLATED, window_bits, strategy=strategy)
    return packer.compress(image) + packer.flush()


def flipped(content: bytes, position: int) -> bytes:
    """Change one bit."""
    changed = bytearray(content)
    changed[position] ^= 1
    return bytes(changed)


def update(payload: bytes, parameters: Parameters) -> bytes:
    """Stage a payload and inflate it into `app`, with an image-match if there is a digest."""
    check = [Command.IMAGE_MATCH] if Parameter.DIGEST in parameters else []
    sequences = {
        Member.PAYLOAD_FETCH: on(1, {Parameter.URI: "#app"}, Command.FETCH),
        Member.INSTALL: on(0, parameters | {Parameter.SOURCE: 1}, Command.INFLATE, *check),
        Member.INVOKE: on(0, {}, Command.INVOKE),
    }
    return envelope(manifest(["app", "staging"], sequences), {"#app": payload})


def installs(image: bytes, payload: bytes, more: Parameters | None = None) -> list[Step]:
    """Give the steps in which a payload becomes the image that boots."""
    return [
        Step(update(payload, described(image) | (more or {})), components={"app": image}),
        Step("boot", invoked={"app": image}),
    ]


def refused(payload: bytes, parameters: Parameters, outcome: str = "operation-failed") -> Step:
    """Give the step in which a payload is refused and `app` keeps its image."""
    return Step(update(payload, parameters), outcome, {"app": OLD})


def streams(folder: Folder) -> None:
    """Write the cases of well-formed streams."""
    folder.case("plain", "Fetch to staging, inflate, boot", *installs(TEXT, deflate(TEXT)))
    short = TEXT[:3000]
    for name, kind, stream in [
        ("stored", STORED, deflate(short, level=0)),
        ("fixed", FIXED, deflate(short, strategy=zlib.Z_FIXED)),
        ("dynamic", DYNAMIC, deflate(short)),
    ]:
        if stream[2] >> 1 & 3 != kind:
            raise ValueError(f"zlib did not make a {name} block")
        folder.case(f"{name}-block", f"A {name} block", *installs(short, stream))

    packer = zlib.compressobj()
    pieces = [short, noise("middle", 500), short]
    flushed = b"".join(packer.compress(own) + packer.flush(zlib.Z_FULL_FLUSH) for own in pieces)
    title = "Blocks of several kinds with empty ones between them"
    folder.case("many-blocks", title, *installs(b"".join(pieces), flushed + packer.flush()))

    # zlib looks back 262 bytes less than its window.
    far = (noise("far", 2000) + bytes(WINDOW - 2300)) * 4
    if len(deflate(far)) > 4000:
        raise ValueError("zlib did not find the far matches")
    title = "The longest matches reach back almost a window, and across its end"
    folder.case("far-matches", title, *installs(far, deflate(far)))
    title = "A stream made with a window of 512 bytes"
    folder.case("small-window", title, *installs(short, deflate(short, window_bits=9)))
    full = bytes(CAPACITY)
    folder.case("exact-fit", "The output fills the component", *installs(full, deflate(full)))
    step = Step(update(deflate(b""), {Parameter.SIZE: 0}), components={"app": b""})
    folder.case("empty-output", "A stream of no bytes leaves nothing of the old image", step)
    step = Step(update(deflate(TEXT), {}), components={"app": TEXT})
    folder.case("no-size", "With no image-size the stream gives the length", step)


def encrypted(folder: Folder) -> None:
    """Write the cases that decrypt first, and those that inflate at boot."""
    stream = deflate(TEXT)
    for name, cipher in [("ctr", Algorithm.A128CTR), ("gcm", Algorithm.A128GCM)]:
        info, ciphertext = encrypt(cipher, stream)
        key: Parameters = {Parameter.ENCRYPTION_INFO: info}
        folder.case(name, f"Decrypt {cipher.name}, then inflate", *installs(TEXT, ciphertext, key))
        title = f"One flipped bit at the end of the {cipher.name} ciphertext"
        folder.case(f"{name}-tampered", title, refused(flipped(ciphertext, -1), key))

    info, ciphertext = encrypt(Algorithm.A128GCM, stream)
    loads: list[tuple[str, str, bytes, Parameters]] = [
        ("load", "compressed", stream, {}),
        (
            "load-encrypted",
            "compressed and encrypted",
            ciphertext,
            {Parameter.ENCRYPTION_INFO: info},
        ),
    ]
    for name, state, payload, key in loads:
        target = described(TEXT) | key | {Parameter.SOURCE: 0}
        sequences = {
            Member.INSTALL: on(0, {Parameter.URI: "#app"}, Command.FETCH),
            Member.VALIDATE: on(0, described(payload), Command.IMAGE_MATCH),
            Member.LOAD: on(1, target, Command.INFLATE, Command.IMAGE_MATCH),
            Member.INVOKE: on(1, {}, Command.INVOKE),
        }
        install = envelope(manifest(["packed", "ram"], sequences), {"#app": payload})
        boot = Step("boot", invoked={"ram": TEXT}, components={"packed": payload})
        title = f"The image rests {state} and is inflated into RAM at each boot"
        folder.case(name, title, Step(install), boot, boot)


def refusals(folder: Folder) -> None:
    """Write the cases that must leave the destination untouched."""
    stream, bomb = deflate(TEXT), deflate(bytes(4 << 20))
    packer = zlib.compressobj(zdict=TEXT[:100])
    with_dictionary = packer.compress(TEXT) + packer.flush()
    cases: list[tuple[str, str, bytes, Parameters]] = [
        ("bomb-size", "Four megabytes against an image-size of 1000", bomb, {Parameter.SIZE: 1000}),
        ("bomb-component", "Four megabytes with no image-size", bomb, {}),
        ("one-byte-over", "One byte more than the component", deflate(bytes(CAPACITY + 1)), {}),
        ("truncated", "The stream stops halfway", stream[: len(stream) // 2], {}),
        ("no-checksum", "All of the image, and no checksum", stream[:-4], described(TEXT)),
        ("trailing-byte", "A byte follows the stream", stream + b"\0", described(TEXT)),
        ("two-streams", "A second stream follows the first", stream + stream, {}),
        ("bad-checksum", "One flipped bit in the Adler-32", flipped(stream, -1), described(TEXT)),
        ("no-header", "Bare deflate is not zlib", deflate(TEXT, window_bits=-15), {}),
        ("dictionary", "The stream needs a preset dictionary", with_dictionary, {}),
    ]
    for name, title, payload, parameters in cases:
        folder.case(name, title, refused(payload, parameters))
    wrong = described(TEXT) | {Parameter.DIGEST: suit_digest(b"another image")}
    title = "Output that the next image-match would reject"
    folder.case("wrong-digest", title, refused(stream, wrong, "condition-failed"))


def main() -> None:
    """Write the folder."""
    keys = {"author.cose": cose_key("author", 32), "kek.cose": cose_key("kek", 16)}
    folder = Folder("compression", DEVICE, keys)
    streams(folder)
    encrypted(folder)
    refusals(folder)


if __name__ == "__main__":
    main()
