"""The cases of `cases/rules` that follow from a single requirement of a draft on a recipient."""

import cbor2

from authoring import (
    ALG,
    ENCRYPT_TAG,
    IV,
    Algorithm,
    Command,
    Commands,
    Folder,
    Member,
    Parameter,
    Step,
    described,
    encode,
    envelope,
    manifest,
    noise,
    on,
)
from rule_device import FAILED, NEW, OLD, UNMET, installing, root, write

HPKE_3_KE, ENCAPSULATED_KEY = 49, -4


def soft_fetch_rules(folder: Folder) -> None:
    """Write the cases of a fetch into an A/B component whose image-match fails softly."""

    def trying(number: int, *payloads: bytes, sequence: Member = Member.INSTALL) -> bytes:
        served = {f"#{n}": payload for n, payload in enumerate(payloads)}
        fetches = (
            on(0, described(NEW) | {Parameter.URI: uri}, Command.FETCH, Command.IMAGE_MATCH)
            for uri in served
        )
        sequences: dict[Member, Commands] = {
            sequence: [Command.TRY_EACH, [*map(encode, fetches), None]],
        }
        return envelope(manifest(["dual"], sequences, number, "x"), served)

    forged = NEW[::-1]
    folder.case(
        "soft-fetch-keeps-image",
        "An update that would trade an A/B component's image for a failed fetch is undone",
        Step(envelope(root("x", {"dual": OLD}))),
        Step(trying(3, forged), FAILED, {"dual": OLD}),
        Step("boot", invoked={"dual": OLD}),
        Step(trying(2, forged, NEW), components={"dual": NEW}),
    )
    folder.case(
        "soft-fetch-staged",
        "The installer keeps the image too, where the fetch failed before the reset",
        Step(envelope(root("x", {"dual": OLD}))),
        Step(trying(2, forged, sequence=Member.PAYLOAD_FETCH), stages=True),
        Step("boot", invoked={"dual": OLD}),
    )
    folder.case(
        "soft-fetch-loses-nothing",
        "A fetch may fail softly into an A/B component that had no image",
        Step(trying(1, forged), components={"dual": b""}),
    )
    away = on(0, {Parameter.SOURCE: 1}, Command.SWAP) + write(0, NEW)
    folder.case(
        "image-swapped-away",
        "An update may empty an A/B component by a swap, also one that cannot be undone",
        Step(envelope(root("x", {"dual": OLD}))),
        Step(installing(["staging", "dual"], away), components={"staging": NEW, "dual": b""}),
    )


def recipient_rules(folder: Folder) -> None:
    """Write the cases."""
    soft_fetch_rules(folder)
    inner = envelope(root("y", {"b": OLD}))

    def comparing(content: bytes) -> bytes:
        parameters: dict[Parameter, object] = {Parameter.URI: "#inner", Parameter.CONTENT: content}
        check = on(1, parameters, Command.FETCH, Command.CHECK_CONTENT)
        body = manifest(["a"], {Member.INSTALL: check + write(0, NEW)}, 1, "x", 1)
        return envelope(body, {"#inner": inner})

    folder.case(
        "dependency-content",
        "Check-content compares all of a dependency's envelope",
        Step(comparing(b"?" + inner[1:]), UNMET),
        Step(comparing(inner[:-1] + b"?"), UNMET, {"a": b""}),
        Step(comparing(inner), components={"a": NEW}),
    )

    def sealed(protected: bytes, headers: dict[int, object]) -> bytes:
        recipient = [protected, headers | {ENCAPSULATED_KEY: noise("ek", 32)}, noise("cek", 32)]
        info = [b"", {ALG: Algorithm.A128CTR, IV: noise("iv", 16)}, None, [recipient]]
        parameters: dict[Parameter, object] = {
            Parameter.ENCRYPTION_INFO: encode(cbor2.CBORTag(ENCRYPT_TAG, info)),
            Parameter.CONTENT: NEW,
        }
        return installing(["a"], on(0, parameters, Command.WRITE))

    folder.case(
        "hpke-algorithm-protected",
        "An HPKE recipient for another device is tried only if its algorithm is protected",
        Step(sealed(encode({ALG: HPKE_3_KE}), {}), FAILED),
        Step(sealed(b"", {ALG: HPKE_3_KE}), "cose-unsupported"),
    )
