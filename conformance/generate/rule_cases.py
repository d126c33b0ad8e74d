"""Writes `cases/rules`: where the machine's rules meet. The expected results are model-labelled."""

import cbor2

from authoring import (
    Algorithm,
    Command,
    Commands,
    Folder,
    Member,
    Parameter,
    Step,
    cose_key,
    described,
    encode,
    encrypt,
    envelope,
    manifest,
    on,
    suit_digest,
)
from dependency_cases import condition_rules, shared_rules
from recipient_cases import recipient_rules
from rights_cases import bound_dependency_rules, token_rules
from rule_device import DEVICE, FAILED, NEW, OLD, UNMET, installing, root, write


def content_rules(folder: Folder) -> None:
    """Write the cases of copy, write and swap that check before they erase."""
    both = Step(envelope(root("x", {"a": OLD, "b": NEW})))
    kept = {"a": OLD, "b": NEW}
    wrong = described(b"a third image")
    swap = on(0, wrong | {Parameter.SOURCE: 1}, Command.SWAP, Command.IMAGE_MATCH)
    title = "A swap that the next image-match would reject moves nothing"
    folder.case("swap-checked", title, both, Step(installing(["a", "b"], swap), UNMET, kept))

    bad = encode(on(0, wrong | {Parameter.CONTENT: NEW}, Command.WRITE, Command.IMAGE_MATCH))
    good = encode(on(0, described(OLD), Command.IMAGE_MATCH))
    branches = [*on(0, {}), Command.TRY_EACH, [bad, good]]
    title = "A spared write fails softly, and the next branch sees the old content"
    folder.case("write-soft", title, both, Step(installing(["a", "b"], branches), "ok", kept))

    undone = on(0, {Parameter.SOURCE: 1}, Command.SWAP, Command.ABORT)
    title = "A swap is undone when the update then fails"
    folder.case("swap-undone", title, both, Step(installing(["a", "b"], undone), UNMET, kept))

    info, ciphertext = encrypt(Algorithm.A128GCM, NEW)
    sealed = {Parameter.ENCRYPTION_INFO: info, Parameter.CONTENT: ciphertext[:-1] + b"?"}
    forged = encode(on(0, described(NEW) | sealed, Command.WRITE, Command.IMAGE_MATCH))
    step = Step(
        installing(["a", "b"], [*on(0, {}), Command.TRY_EACH, [forged, good]]), FAILED, kept
    )
    folder.case("bad-tag-not-soft", "A bad tag in a branch is never soft", both, step)

    folder.case(
        "spared-write-replaces-nothing",
        "A write that is spared leaves the root that holds the component",
        Step(envelope(root("y", {"a": OLD}))),
        Step(installing(["a"], [Command.TRY_EACH, [bad, None]]), "ok", {"a": OLD}),
        Step("boot", invoked={"a": OLD}),
    )

    from_ram = {
        Member.PAYLOAD_FETCH: write(1, NEW),
        Member.INSTALL: on(0, {Parameter.SOURCE: 1}, Command.COPY),
    }
    repeated = envelope(manifest(["dual", "ram"], from_ram))
    folder.case(
        "ram-staged-again",
        "An update that staged in RAM starts over after a reset",
        Step(repeated, stages=True),
        Step(repeated, components={"dual": NEW}),
    )

    members = dict(cbor2.loads(envelope(root("x", {"a": NEW}))).value)
    folder.case(
        "wide-keys-differ",
        "Keys that differ only above 32 bits are no duplicates",
        Step(encode(members | {2**32: 0, 2**32 + 1: 0}), components={"a": NEW}),
    )


def root_rules(folder: Folder) -> None:
    """Write the cases of several roots and their counters."""
    folder.case(
        "boot-order",
        "Roots boot in the order first installed, also after one is updated",
        Step(envelope(root("y", {"b": OLD}))),
        Step(envelope(root("x", {"a": OLD}))),
        Step(envelope(root("y", {"b": NEW}, 2))),
        Step("boot", invoked={"b": NEW, "a": OLD}),
    )
    broken = {Member.INSTALL: write(0, OLD), Member.LOAD: on(0, {}, Command.ABORT)}
    folder.case(
        "failed-root-skipped",
        "A root that fails at boot is the outcome, and the next one still boots",
        Step(envelope(root("x", {"a": NEW}))),
        Step(envelope(manifest(["b"], broken, 1, "y"))),
        Step("boot", UNMET, invoked={"a": NEW}),
    )
    folder.case(
        "rollback-before-held",
        "Rollback is the outcome where another root also holds the component",
        Step(envelope(root("x", {"a": OLD, "b": OLD}, 5))),
        Step(envelope(root("y", {"a": NEW}, 4)), "rollback", {"a": OLD}),
        Step(envelope(root("y", {"a": NEW}, 6)), FAILED, {"a": OLD}),
    )
    folder.case(
        "counter-outlasts-name",
        "A name keeps its counter after uninstall, whatever components come next",
        Step(envelope(root("x", {"a": OLD}, 5))),
        Step("uninstall", manifest="x", components={"a": b""}),
        Step(envelope(root("x", {"b": NEW}, 4)), "rollback", {"b": b""}),
    )
    folder.case(
        "ram-not-held",
        "Two roots write one RAM component and count apart",
        Step(installing(["a", "ram"], write(0, OLD) + write(1, OLD))),
        Step(
            envelope(
                manifest(["b", "ram"], {Member.INSTALL: write(0, NEW) + write(1, NEW)}, 0, "y")
            )
        ),
        Step("boot", components={"a": OLD, "b": NEW, "ram": b""}),
    )
    folder.case(
        "released-component",
        "A component that a new root no longer writes is free, and keeps its counter",
        Step(envelope(root("x", {"a": OLD, "b": OLD}, 5))),
        Step(envelope(root("x", {"a": NEW}, 6))),
        Step(envelope(root("y", {"b": NEW}, 4)), "rollback", {"b": OLD}),
        Step(envelope(root("y", {"b": NEW}, 5)), "ok", {"a": NEW, "b": NEW}),
    )
    folder.case(
        "replace-needs-rights",
        "Listing all that another root holds is not enough without the right to write it",
        Step(envelope(root("x", {"a": OLD, "b": OLD}))),
        Step(
            envelope(
                manifest(["a", "b"], {Member.INSTALL: write(1, NEW)}, 2, "y"), signer="tenant"
            ),
            FAILED,
            {"b": OLD},
        ),
    )


def trial_rules(folder: Folder) -> None:
    """Write the cases of A/B slots and trials."""
    first, second = (Step(envelope(root("x", {"dual": own}, n))) for n, own in [(1, OLD), (2, NEW)])
    folder.case(
        "uninstall-in-trial",
        "No root is uninstalled while a trial is open",
        Step(envelope(root("y", {"a": OLD}, invokes=False))),
        first,
        second,
        Step("uninstall", FAILED, {"a": OLD}, manifest="y"),
        Step("uninstall", FAILED, {"dual": NEW}, manifest="x"),
    )
    folder.case(
        "mixed-update-final",
        "An update that also overwrites a single slot has no trial",
        first,
        Step(envelope(root("x", {"dual": NEW, "a": NEW}, 2))),
        Step("boot", invoked={"dual": NEW}),
        Step("boot", invoked={"dual": NEW}),
    )
    twice = write(0, b"a first try") + write(0, NEW) + on(0, {}, Command.ABORT)
    folder.case(
        "written-twice",
        "A second write in one update goes to the same idle slot",
        first,
        Step(installing(["dual"], twice), UNMET, {"dual": OLD}),
        Step("boot", invoked={"dual": OLD}),
    )
    slot = on(0, {Parameter.SLOT: 1}, Command.COMPONENT_SLOT)
    sequences = {Member.INSTALL: slot + write(0, NEW) + slot, Member.VALIDATE: slot}
    folder.case(
        "slot-is-stable",
        "The slot is the same before the write, after it, and at boot",
        first,
        Step(envelope(manifest(["dual"], sequences, 2, "x"))),
        Step("boot"),
        Step("confirm", components={"dual": NEW}),
    )


def restart_rules(folder: Folder) -> None:
    """Write the cases of what lasts across a reset, and of the order at boot."""
    fetch = write(1, NEW) + on(0, described(NEW) | {Parameter.SOURCE: 1})
    sequences = {
        Member.PAYLOAD_FETCH: fetch,
        Member.INSTALL: on(0, {}, Command.COPY, Command.IMAGE_MATCH),
    }
    folder.case(
        "staged-parameters",
        "Parameters from payload-fetch last into an installation at the next boot",
        Step(envelope(manifest(["a", "b"], sequences)), stages=True),
        Step("boot", components={"a": NEW}),
    )
    folder.case(
        "staged-counter",
        "A staged update raises no counter, and another update takes its place",
        Step(envelope(root("x", {"a": NEW}, 9)), stages=True),
        Step(envelope(root("x", {"a": OLD}, 1))),
        Step("boot", invoked={"a": OLD}),
    )
    folder.case(
        "staged-rollback",
        "A rollback is refused when it is staged",
        Step(envelope(root("x", {"a": NEW}, 9))),
        Step(envelope(root("x", {"a": OLD}, 1)), "rollback", stages=True),
        Step("boot", invoked={"a": NEW}),
    )
    runner = {Member.INSTALL: write(0, OLD), Member.INVOKE: on(1, {}, Command.INVOKE)}
    loader = {
        Member.INSTALL: write(0, NEW),
        Member.LOAD: on(1, {Parameter.SOURCE: 0}, Command.COPY),
    }
    folder.case(
        "no-invoke-first",
        "A later root with no invoke loads the RAM that an earlier one invokes",
        Step(envelope(manifest(["a", "ram"], runner, 1, "x"))),
        Step(envelope(manifest(["b", "ram"], loader, 1, "y"))),
        Step("boot", invoked={"ram": NEW}),
    )
    swapping = {
        Member.PAYLOAD_FETCH: write(1, NEW),
        Member.INSTALL: on(0, {Parameter.SOURCE: 1}, Command.SWAP),
        Member.VALIDATE: on(0, described(NEW), Command.IMAGE_MATCH),
        Member.LOAD: on(0, {}, Command.ABORT),
    }
    folder.case(
        "failed-trial-swaps-back",
        "A swapped image that fails its trial boot gives way at once, and raises no counter",
        Step(envelope(root("x", {"a": OLD}))),
        Step(envelope(manifest(["a", "staging"], swapping, 2, "x")), components={"a": NEW}),
        Step("boot", invoked={"a": OLD}),
        Step(envelope(root("x", {"a": OLD}))),
    )


def dependency_rules(folder: Folder) -> None:
    """Write the cases of what a dependency shares with its dependent."""

    def dependent(components: list[str], inner: bytes, before: Commands) -> bytes:
        index = len(components)
        source: dict[Parameter, object] = {
            Parameter.URI: "#inner",
            Parameter.DIGEST: suit_digest(encode(inner)),
        }
        sequences = {
            Member.DEPENDENCY_RESOLUTION: on(index, source, Command.FETCH),
            Member.INSTALL: before + on(index, {}, Command.PROCESS_DEPENDENCY),
        }
        return envelope(manifest(components, sequences, 1, "x", index), {"#inner": envelope(inner)})

    copier = manifest(["b", "c", "a"], {Member.INSTALL: on(0, {}, Command.COPY)})
    before = write(0, OLD) + write(2, NEW) + on(1, {Parameter.SOURCE: 2})
    folder.case(
        "source-resolved-when-set",
        "A source that the dependent sets is the same component in the dependency",
        Step(dependent(["a", "b", "c"], copier, before), components={"b": NEW}),
    )
    nested = [Command.SET_INDEX, True, Command.RUN_SEQUENCE]
    process = encode([Command.PROCESS_DEPENDENCY, 0])
    folder.case(
        "nested-index-is-one",
        "In a nested sequence the index is one component, also the first under index true",
        Step(dependent(["a"], root("y", {"b": NEW}), [*nested, process]), FAILED, {"b": b""}),
    )
    unknown = manifest(["b"], {Member.INSTALL: write(0, NEW), Member.VALIDATE: [99, 0]})
    folder.case(
        "dependency-checked-whole",
        "An unknown command late in a dependency is found before that writes",
        Step(dependent(["a"], unknown, []), "command-unsupported", {"b": b""}),
    )


def main() -> None:
    """Write the folder."""
    keys = {f"{name}.cose": cose_key(name, 32) for name in ["author", "tenant"]}
    folder = Folder("rules", DEVICE, keys | {"kek.cose": cose_key("kek", 16)})
    content_rules(folder)
    root_rules(folder)
    trial_rules(folder)
    restart_rules(folder)
    dependency_rules(folder)
    bound_dependency_rules(folder)
    condition_rules(folder)
    shared_rules(folder)
    token_rules(folder)
    recipient_rules(folder)


if __name__ == "__main__":
    main()
