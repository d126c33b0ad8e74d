//! A root and its dependencies in a manifest slot, format version 1.
//!
//! ```text
//! Entry | root envelope | Entry | dependency envelope | ...
//! ```
//!
//! The envelopes stand in the order of the processor's tree. The root's is the held copy that
//! [`source::load`](crate::source::load) makes, which has no payloads.

use bytemuck::{Pod, Zeroable, bytes_of, bytes_of_mut};
use suit_components::{Memory, Store};
use suit_processor::{
    Crypto, Digest, Envelope, Fault, Node, Platform, Processor, Tree, features, fingerprint, limits,
};

use crate::Ledger;
use crate::roots::slot_in;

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
pub(crate) fn staged_seal<'a>(root: &Node<'a>) -> &'a [u8; 16] {
    root.manifest().and_then(|manifest| manifest.digest().bytes.first_chunk()).unwrap_or(&[0; 16])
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
    (root.length, root.seal) = (length, *staged_seal(tree.root()));
    store.end_manifests()
}

/// What ties a slot's content to the state, so that it cannot be exchanged for other signed bytes.
#[inline(never)]
pub(crate) fn seal(
    tree: &Tree<'_>,
    crypto: &mut impl Crypto,
    seal: &mut [u8; 16],
) -> Result<(), Fault> {
    fingerprint(crypto, tree.nodes().map(|node| node.envelope()), seal)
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
    pub(crate) fn read<M: Memory>(
        &mut self,
        store: &mut Store<'_, M>,
        slot: u8,
        memory: &'a mut [u8],
    ) -> Result<(), Fault> {
        let length = store.state().root(slot).length as usize;
        let room = memory.len().min(store.layout().manifest_size() as usize);
        let (stored, spare) = memory.split_at_mut_checked(length).ok_or(Fault::OutOfMemory)?;
        store.read_manifests(slot, 0, stored)?;
        let (_, root, dependencies) = split(stored)?;
        self.root = root;
        if features::DEPENDENCIES {
            // What is fetched from here on must still fit the slot, with an entry for each envelope.
            // The room is what the update had before the reset, or it could fail halfway through.
            let (mut envelopes, mut rest) = (root.len(), dependencies);
            while let Ok((_, envelope, later)) = split(rest) {
                (envelopes, rest) = (envelopes + envelope.len(), later);
            }
            self.dependencies = dependencies;
            self.spare =
                spare.get_mut(..room.saturating_sub(envelopes + OVERHEAD)).unwrap_or_default();
        }
        Ok(())
    }

    /// Hands the dependencies and the spare memory to a processor.
    ///
    /// Outside an update the envelopes must be the ones that were sealed, and a dependency that
    /// the update never authenticated is not offered.
    pub(crate) fn equip<M: Memory, C: Crypto, P: Platform>(
        &mut self,
        processor: &mut Processor<'a, Ledger<'_, M>, C, P>,
    ) -> Result<(), Fault> {
        let ledger = &processor.parts().0.storage;
        let (is_update, slot) = (ledger.run.is_update, slot_in(ledger.run.own));
        if features::DEPENDENCIES {
            let opened = if is_update { u32::MAX } else { ledger.store.state().root(slot).opened };
            while !self.dependencies.is_empty() {
                let (entry, envelope);
                (entry, envelope, self.dependencies) = split(self.dependencies)?;
                let is_offered = opened.wrapping_shr(processor.tree().count().into()) & 1 != 0;
                processor.provide(
                    entry.dependent,
                    if is_offered { entry.index } else { UNUSED },
                    envelope,
                )?;
            }
            processor.lend(core::mem::take(&mut self.spare));
        }
        if !is_update {
            let ((ports, tree), mut found) = (processor.parts(), [0; 16]);
            seal(tree, &mut ports.crypto, &mut found)?;
            if found != ports.storage.store.state().root(slot).seal {
                return Err(Fault::StoredManifest);
            }
        }
        Ok(())
    }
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
