//! A root and its dependencies in a manifest slot, format version 1.
//!
//! ```text
//! Entry | root envelope | Entry | dependency envelope | ...
//! ```
//!
//! The envelopes stand in the order of the processor's tree. The root's is the held copy that
//! [`source::load`](suit_processor::source::load) makes, which has no payloads.

use bytemuck::{Pod, Zeroable, bytes_of, bytes_of_mut};
use suit_components::{Memory, Store};
use suit_processor::{
    Crypto, Digest, Envelope, Fault, Node, Platform, Ports, Procedure, Processor, Tree, features,
    fingerprint, limits,
};

use crate::Ledger;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Entry {
    /// Bytes in the envelope.
    length: u32,
    /// The dependent's position in the slot, and the component index there; 0 for the root.
    dependent: u8,
    index: u8,
    reserved: [u8; 2],
    /// The start of the manifest's digest, by which roots that share it are counted. Zero in a
    /// build without dependencies.
    digest: [u8; 16],
}

const ENTRY: usize = size_of::<Entry>();

/// The bytes of a slot that its entries may take.
pub(crate) const OVERHEAD: usize = ENTRY * (1 + limits::DEPENDENCIES);

/// An index that no manifest can use.
const UNUSED: u8 = u8::MAX;

fn shorten(digest: Digest<'_>) -> [u8; 16] {
    digest.bytes.first_chunk().copied().unwrap_or_default()
}

/// What ties an open update's progress to its manifest, which in turn pins the dependencies.
#[inline(never)]
pub(crate) fn staged_seal(root: &Node<'_>) -> [u8; 16] {
    root.manifest().map(|manifest| shorten(manifest.digest())).unwrap_or_default()
}

/// Writes the envelopes of `tree` to a slot, and enters their length and seal in the state in RAM.
pub(crate) fn write<M: Memory>(
    store: &mut Store<'_, M>,
    slot: u8,
    tree: &Tree<'_>,
) -> Result<(), Fault> {
    let mut length = 0;
    store.begin_manifests(slot)?;
    for node in tree.nodes() {
        let mut entry = Entry { length: node.envelope().len() as u32, ..Entry::zeroed() };
        if features::DEPENDENCIES {
            (entry.dependent, entry.index) = node.dependent().unwrap_or_default();
            let claimed = Envelope::parse(node.envelope()).and_then(Envelope::claimed_digest);
            entry.digest = claimed.map(shorten).unwrap_or_default();
        }
        store.append_manifests(bytes_of(&entry))?;
        store.append_manifests(node.envelope())?;
        length += ENTRY as u32 + entry.length;
    }
    let root = store.state_mut().root_mut(slot);
    (root.length, root.seal) = (length, staged_seal(tree.root()));
    store.end_manifests()
}

/// What ties a slot's content to the state, so that it cannot be exchanged for other signed bytes.
#[inline(never)]
pub(crate) fn seal(tree: &Tree<'_>, crypto: &mut impl Crypto) -> Result<[u8; 16], Fault> {
    fingerprint(crypto, tree.nodes().map(|node| node.envelope()))
}

/// The envelopes of a procedure, in the memory that the caller lent.
#[derive(Default)]
pub(crate) struct Loaded<'a> {
    pub(crate) root: &'a [u8],
    /// The entries and envelopes after the root.
    pub(crate) dependencies: &'a [u8],
    pub(crate) spare: &'a mut [u8],
}

/// Splits the first envelope off the rest of a slot.
fn split(bytes: &[u8]) -> Result<(Entry, &[u8], &[u8]), Fault> {
    let (entry, rest) = bytes.split_first_chunk::<ENTRY>().ok_or(Fault::StoredManifest)?;
    let entry: Entry = bytemuck::cast(*entry);
    let (envelope, rest) =
        rest.split_at_checked(entry.length as usize).ok_or(Fault::StoredManifest)?;
    Ok((entry, envelope, rest))
}

impl<'a> Loaded<'a> {
    /// Copies a slot into `memory`, where nothing can change it between its check and its use.
    #[inline(never)]
    pub(crate) fn from_slot<M: Memory>(
        store: &mut Store<'_, M>,
        slot: u8,
        memory: &'a mut [u8],
    ) -> Result<Self, Fault> {
        let length = store.state().root(slot).length as usize;
        let room = memory.len().min(store.layout().manifest_size() as usize);
        let (stored, spare) = memory.split_at_mut_checked(length).ok_or(Fault::OutOfMemory)?;
        store.read_manifests(slot, 0, stored)?;
        let (_, root, dependencies) = split(stored)?;
        // What is fetched from here on must still fit the slot, with an entry for each envelope.
        // The room is what the update had before the reset, or it could fail halfway through.
        let (mut envelopes, mut rest) = (root.len(), dependencies);
        while let (true, Ok((_, envelope, later))) = (features::DEPENDENCIES, split(rest)) {
            (envelopes, rest) = (envelopes + envelope.len(), later);
        }
        let spare = spare.get_mut(..room.saturating_sub(envelopes + OVERHEAD)).unwrap_or_default();
        Ok(Self { root, dependencies, spare })
    }
}

/// Prepares a procedure over loaded envelopes, or one that fails with what went wrong before.
///
/// For a root that is `installed` in a slot, the envelopes must be the ones that were sealed, and
/// a dependency that its update never authenticated is not offered.
#[inline]
pub(crate) fn processor<'a, 'l, M: Memory, C: Crypto, P: Platform>(
    ports: &'a mut Ports<Ledger<'l, M>, C, P>,
    procedure: Procedure,
    installed: Option<u8>,
    loaded: Result<Loaded<'a>, Fault>,
    buffer: &'a mut [u8],
) -> Processor<'a, Ledger<'l, M>, C, P> {
    let root = loaded.as_ref().map_or(&[][..], |loaded| loaded.root);
    let mut processor = Processor::new(ports, procedure, root, buffer);
    if let Err(fault) = loaded.and_then(|loaded| equip(&mut processor, installed, loaded)) {
        processor.refuse(fault);
    }
    processor
}

#[inline(never)]
fn equip<'a, M: Memory, C: Crypto, P: Platform>(
    processor: &mut Processor<'a, Ledger<'_, M>, C, P>,
    installed: Option<u8>,
    loaded: Loaded<'a>,
) -> Result<(), Fault> {
    let root = |processor: &mut Processor<'a, Ledger<'_, M>, C, P>, slot| {
        *processor.parts().0.storage.store.state().root(slot)
    };
    if features::DEPENDENCIES {
        let opened = installed.map_or(u32::MAX, |slot| root(processor, slot).opened);
        let mut rest = loaded.dependencies;
        while !rest.is_empty() {
            let (entry, envelope);
            (entry, envelope, rest) = split(rest)?;
            let is_offered = opened.wrapping_shr(processor.tree().count().into()) & 1 != 0;
            processor.provide(
                entry.dependent,
                if is_offered { entry.index } else { UNUSED },
                envelope,
            )?;
        }
        processor.lend(loaded.spare);
    }
    if let Some(slot) = installed {
        let sealed = root(processor, slot).seal;
        let (ports, tree) = processor.parts();
        if seal(tree, &mut ports.crypto)? != sealed {
            return Err(Fault::StoredManifest);
        }
    }
    Ok(())
}

/// Whether the root in a slot is exactly `envelope`.
pub(crate) fn has_root<M: Memory>(store: &mut Store<'_, M>, slot: u8, envelope: &[u8]) -> bool {
    let (mut entry, mut stored) = (Entry::zeroed(), [0; 32]);
    store.read_manifests(slot, 0, bytes_of_mut(&mut entry)).is_ok()
        && entry.length as usize == envelope.len()
        && (ENTRY as u32..).step_by(stored.len()).zip(envelope.chunks(stored.len())).all(
            |(offset, chunk)| {
                let stored = stored.get_mut(..chunk.len()).unwrap_or_default();
                store.read_manifests(slot, offset, stored).is_ok() && stored == chunk
            },
        )
}

/// Whether a slot has an authenticated manifest with this digest.
pub(crate) fn has_manifest<M: Memory>(
    store: &mut Store<'_, M>,
    slot: u8,
    digest: Digest<'_>,
) -> Result<bool, Fault> {
    let root = store.state().root(slot);
    let (length, mut opened, mut offset) = (root.length, root.opened, 0);
    let mut entry = Entry::zeroed();
    while offset < length && opened != 0 {
        store.read_manifests(slot, offset, bytes_of_mut(&mut entry))?;
        if opened & 1 != 0 && entry.digest == shorten(digest) {
            return Ok(true);
        }
        offset = offset.saturating_add(ENTRY as u32).saturating_add(entry.length);
        opened >>= 1;
    }
    Ok(false)
}
