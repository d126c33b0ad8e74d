//! SUIT reports (draft-ietf-suit-report), written into a caller's buffer.
//!
//! Return a [`Report`] from [`Platform::observer`](crate::Platform::observer), run the procedure,
//! and [`finish`](Report::finish) it.

mod capabilities;
mod writer;

pub use capabilities::capabilities;
use writer::Writer;

use crate::cbor::{self, ARRAY, BYTES, Head, MAP, NEGATIVE, TAG, UNSIGNED, types};
use crate::cose::signed::{Signed, is_mac_algorithm};
use crate::registry::manifest::REFERENCE_URI;
use crate::registry::{
    algorithm, command, comparison, header, parameter, policy, reason, report, tag,
};
use crate::{
    Algorithm, Crypto, Digest, Event, Fault, Found, KeyHandle, Location, Manifest, Observer,
    Record, Tree, limits,
};

/// Bytes that records leave free for the heads around them and for a COSE structure.
const FRAME: usize = 96;
/// Bytes that records leave free for the result, with a digest in its record.
const RESULT: usize = 48 + limits::DIGEST + 2 * limits::DEPENDENCIES;

/// How the procedure ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// It succeeded.
    Success,
    /// It is about to invoke code that may not return.
    InvokePending,
    /// It was refused.
    Refused(Fault),
}

/// A report on one root manifest.
///
/// Where several procedures run, as at a boot with several roots, it tells of the first that was
/// refused, or else of the last. A full buffer drops records, never the result.
#[derive(Debug)]
pub struct Report<'b> {
    writer: Writer<'b>,
    nonce: Option<&'b [u8]>,
    /// Where the records start; 0 until the reference is written.
    records: usize,
    count: usize,
    dropped: usize,
    /// Whether the result is written.
    closed: bool,
    /// The last command, and the component indices that lead to its manifest, innermost first.
    location: Location,
    path: heapless::Vec<u8, { limits::DEPENDENCIES }>,
}

impl<'b> Report<'b> {
    /// An empty report. With no nonce and no reference URI, 320 bytes hold any result.
    pub fn new(buffer: &'b mut [u8], nonce: Option<&'b [u8]>) -> Self {
        let (writer, location, path) =
            (Writer::new(buffer), Location::default(), Default::default());
        Self { writer, nonce, records: 0, count: 0, dropped: 0, closed: false, location, path }
    }

    /// Forgets what it has heard, for another procedure.
    #[must_use]
    pub fn restarted(self) -> Self {
        Self {
            records: 0,
            closed: false,
            location: Location::default(),
            path: Default::default(),
            ..self
        }
    }

    /// How many records and claims did not fit.
    pub fn dropped(&self) -> usize {
        self.dropped
    }

    /// Completes the report, as COSE_Mac0 or COSE_Sign1 if a key is given, and returns it.
    ///
    /// `capabilities` is the output of [`capabilities`], and is left out if it does not fit.
    pub fn finish(
        mut self,
        ending: Ending,
        capabilities: Option<&[u8]>,
        key: Option<(Algorithm, KeyHandle)>,
        crypto: &mut impl Crypto,
    ) -> Result<&'b [u8], Fault> {
        if self.records == 0 {
            self.start(None);
        }
        if !self.closed {
            self.close(ending, &Found::Nothing);
        }
        let writer = &mut self.writer;
        let mut members = 3 + usize::from(self.nonce.is_some());
        if let Some(encoded) = capabilities
            && writer.has_room(encoded.len() + FRAME)
        {
            members += 1;
            writer.int(report::CAPABILITIES);
            writer.raw(encoded);
        }
        writer.insert_head(0, MAP, members);
        if let Some((algorithm, key)) = key {
            protect(writer, algorithm, key, crypto)?;
        }
        self.writer.into_written().ok_or(Fault::BufferTooSmall)
    }

    /// Writes the members before the records. A URI or digest that the report's CDDL does not allow
    /// is left empty, so that the report on a bad envelope can still be read.
    fn start(&mut self, tree: Option<&Tree<'_>>) {
        let manifest = tree.map_or(&Manifest::NONE, |tree| &tree.root().manifest);
        let mut digest = manifest.digest();
        // A backend may have further hashes, and the one that authenticated a manifest is such.
        if digest.bytes.len() > limits::DIGEST
            || manifest.signers() == 0 && !is_listed_hash(digest.algorithm)
        {
            digest = Digest { algorithm: algorithm::SHA256, bytes: &[] };
        }
        let writer = &mut self.writer;
        (writer.used, self.count, self.dropped) = (0, 0, 0);
        writer.int(report::REFERENCE);
        writer.head(ARRAY, 2);
        writer.text(manifest.member(REFERENCE_URI).content());
        write_digest(writer, &digest);
        if let Some(nonce) = self.nonce {
            writer.int(report::NONCE);
            writer.string(BYTES, nonce);
        }
        writer.int(report::RECORDS);
        self.records = writer.used;
    }

    fn close(&mut self, ending: Ending, found: &Found<'_>) {
        self.closed = true;
        self.writer.insert_head(self.records, ARRAY, self.count);
        self.writer.int(report::RESULT);
        let (code, reason) = match ending {
            Ending::Success => return self.writer.raw(&[cbor::TRUE]),
            Ending::InvokePending => (0, reason::INVOKE_PENDING),
            Ending::Refused(fault) => (fault as i32, reason_for(fault).into()),
        };
        self.writer.head(MAP, 3);
        self.writer.int(report::RESULT_CODE);
        self.writer.int(code);
        self.writer.int(report::RESULT_RECORD);
        self.write_record(found);
        self.writer.int(report::RESULT_REASON);
        self.writer.int(reason);
    }

    #[inline(never)]
    fn write_record(&mut self, found: &Found<'_>) {
        let (writer, at) = (&mut self.writer, self.location);
        writer.head(ARRAY, 5);
        writer.head(ARRAY, self.path.len());
        self.path.iter().rev().for_each(|&index| writer.int(index.into()));
        writer.int(at.sequence.into());
        writer.int(at.offset.cast_signed());
        writer.int(at.component.into());
        write_properties(writer, writer.used, 0, at.command, found);
    }

    /// Keeps what was appended from `start` on if the result still has room.
    #[inline(never)]
    fn keep_or_drop(&mut self, start: usize) {
        if self.writer.has_room(FRAME + RESULT) {
            self.count += 1;
        } else {
            self.writer.used = start;
            self.dropped += 1;
        }
    }

    fn add_records(&mut self, record: &Record<'_, '_>, passed: bool) {
        let (policy, label) = (record.argument.label(), record.location.command);
        // Set-component-index and custom commands have an integer that is no policy.
        if record.parameters.is_none() || label < 0 || !record.argument.is(types::UINT) {
            return;
        }
        // Each bit for a failure stands above that for a success.
        let wanted = if passed { policy } else { policy >> 1 };
        if wanted & policy::RECORD_ON_SUCCESS != 0 {
            let start = self.writer.used;
            self.write_record(&record.found);
            self.keep_or_drop(start);
        }
        let is_property = match record.found {
            Found::Nothing => false,
            // What a failed write measured never became the component's content.
            Found::Image(..) => {
                passed || matches!(label, command::IMAGE_MATCH | command::IMAGE_NOT_MATCH)
            }
            _ => true,
        };
        if let Some(id) =
            record.id.filter(|_| is_property && wanted & policy::SYSINFO_ON_SUCCESS != 0)
        {
            let start = self.writer.used;
            self.writer.int(report::COMPONENT_ID);
            self.writer.id(id);
            write_properties(&mut self.writer, start, 1, label, &record.found);
            self.keep_or_drop(start);
        }
    }
}

impl Observer for Report<'_> {
    fn observe(&mut self, record: &Record<'_, '_>) {
        if self.closed {
            return;
        }
        self.location = record.location;
        let is_new = record.tree.progress.commands == 0
            && self.location.manifest == 0
            && matches!(record.event, Event::Opened | Event::Refused(_));
        if is_new || self.records == 0 {
            self.start(Some(record.tree));
        }
        self.path.clear();
        let mut node = record.tree.node(self.location.manifest);
        while let Some((parent, index)) = node.dependent() {
            // The path is no longer than the list of dependencies.
            let _ = self.path.push(index);
            node = record.tree.node(parent);
        }
        if !record.replayed {
            self.add_records(record, record.event == Event::Passed);
        }
        if let Event::Refused(fault) = record.event {
            self.close(Ending::Refused(fault), &record.found);
        }
    }
}

/// Whether an algorithm is one of the manifest draft's `suit-cose-hash-algs`.
fn is_listed_hash(algorithm: Algorithm) -> bool {
    use algorithm::{SHA256, SHA384, SHA512, SHAKE128, SHAKE256};
    matches!(algorithm, SHA256 | SHA384 | SHA512 | SHAKE128 | SHAKE256)
}

/// Out of line, so that the table behind it has bytes and not words.
#[inline(never)]
fn reason_for(fault: Fault) -> u8 {
    fault.outcome().reason() as u8
}

#[inline(never)]
fn write_digest(writer: &mut Writer<'_>, digest: &Digest<'_>) {
    writer.head(ARRAY, 2);
    writer.int(digest.algorithm);
    writer.string(BYTES, digest.bytes);
}

/// Appends what the device found, as parameters, to a map that begins at `start` with `count`
/// members. A condition that is not about an image has the label of its parameter.
#[inline(never)]
fn write_properties(
    writer: &mut Writer<'_>,
    start: usize,
    mut count: usize,
    label: i32,
    found: &Found<'_>,
) {
    if !matches!(found, Found::Nothing) {
        count += 1;
        writer.int(if let Found::Image(..) = found { parameter::IMAGE_SIZE } else { label });
    }
    match found {
        Found::Nothing => {}
        Found::Number(number) => writer.wide_head(UNSIGNED, *number),
        Found::Identifier(identifier) => {
            if identifier.is_pen() {
                writer.head(TAG, tag::PEN as usize);
            }
            writer.string(BYTES, identifier.bytes());
        }
        Found::Version(version) => {
            let inner = writer.used;
            writer.head(ARRAY, 2);
            writer.int(comparison::EQUAL);
            writer.head(ARRAY, version.parts().len());
            for &part in version.parts() {
                let (major, argument) = if part < 0 { (NEGATIVE, !part) } else { (UNSIGNED, part) };
                writer.wide_head(major, argument.cast_unsigned());
            }
            writer.wrap(inner);
        }
        Found::Image(size, digest) => {
            writer.head(UNSIGNED, *size as usize);
            if let Some(digest) = digest {
                count += 1;
                writer.int(parameter::IMAGE_DIGEST);
                let inner = writer.used;
                write_digest(writer, digest);
                writer.wrap(inner);
            }
        }
    }
    writer.insert_head(start, MAP, count);
}

/// Turns what is written into the payload of a COSE_Mac0 or COSE_Sign1.
fn protect(
    writer: &mut Writer<'_>,
    algorithm: Algorithm,
    key: KeyHandle,
    crypto: &mut impl Crypto,
) -> Result<(), Fault> {
    let start = writer.used;
    writer.head(MAP, 1);
    writer.int(header::ALG);
    writer.int(algorithm);
    let parts = writer.written().and_then(|written| written.split_at_checked(start));
    let (payload, body) = parts.ok_or(Fault::BufferTooSmall)?;
    let kind = if is_mac_algorithm(algorithm) { tag::MAC0 } else { tag::SIGN1 };
    let (signed, mut signature) = (Signed { kind, body, signer: &[], payload }, [0; 64]);
    let length =
        crypto.sign(algorithm, key, &signed.message(&mut [Head::default(); 3]), &mut signature)?;
    writer.wrap(start);
    writer.insert_head(start, ARRAY, 4);
    writer.insert_head(start, TAG, kind as usize);
    writer.head(MAP, 0);
    writer.head(BYTES, start);
    writer.move_back(start, 0);
    writer.string(BYTES, signature.get(..length).ok_or(Fault::Crypto)?);
    Ok(())
}
