//! Events in words: a line of trace for each, and a sentence for a refusal.
//!
//! All text from a manifest goes through [`escape`] or the printed form of a component's name.

use suit_processor::registry::{algorithm, command, comparison, manifest, parameter, tag};
use suit_processor::{
    Cbor, ComponentId, Digest, Envelope, Event, Fault, Found, Identifier, Location, Observer,
    Procedure, Record,
};

use super::Place;
use crate::config::DeviceConfig;
use crate::id::ComponentName;
use crate::text::{escape, hex};

/// The most bytes of one value that are shown.
const SHOWN: usize = 200;

/// A refusal that the processor told of.
pub(super) struct Refusal {
    pub(super) procedure: Procedure,
    pub(super) fault: Fault,
    pub(super) place: Place,
    pub(super) sentence: String,
}

pub(super) struct Narrator<'d, 'o> {
    config: &'d DeviceConfig,
    pub(super) trace: Option<&'o mut dyn FnMut(&str)>,
    pub(super) refusals: Vec<Refusal>,
    /// Why the last branch failed, which explains an exhausted try-each.
    softened: Option<String>,
}

impl<'d> Narrator<'d, '_> {
    pub(super) fn new(config: &'d DeviceConfig) -> Self {
        Self { config, trace: None, refusals: Vec::new(), softened: None }
    }

    fn place(&self, record: &Record<'_, '_>) -> Place {
        let at = record.location;
        let named = record.component.and_then(|own| self.config.components.get(usize::from(own.0)));
        let dependency = record.parameters.map(|_| format!("dependency at index {}", at.component));
        Place {
            manifest: at.manifest,
            sequence: sequence_name(at),
            offset: at.offset,
            command: (at.command != 0)
                .then(|| named_or_number(command::name, "command", at.command)),
            component: named.map(|own| own.id.to_string()).or(dependency),
        }
    }

    /// What failed, with the values that it compared.
    fn reason(&self, fault: Fault, record: &Record<'_, '_>) -> String {
        let values = match fault {
            Fault::Exhausted => self.softened.as_ref().map(|last| format!("in the last, {last}")),
            Fault::TooLarge => record.component.map(|own| {
                let declared = parameter(record, parameter::IMAGE_SIZE).wide_uint().ok();
                let declared =
                    declared.map(|size| format!(" and image-size is {size}")).unwrap_or_default();
                format!(
                    "it takes {} bytes{declared}",
                    self.config.components[usize::from(own.0)].size
                )
            }),
            _ => values(fault, record),
        };
        values.map_or_else(|| fault.to_string(), |values| format!("{fault} ({values})"))
    }

    fn line(&self, record: &Record<'_, '_>) -> String {
        let result = match record.event {
            Event::Opened => return opened(record),
            Event::Softened(fault) => format!("failed softly: {}", self.reason(fault, record)),
            Event::Refused(fault) => format!("refused: {}", self.reason(fault, record)),
            _ if record.replayed => "replayed".into(),
            _ => "ok".into(),
        };
        let Place { manifest, sequence, offset, command, component } = self.place(record);
        let prefix = if manifest == 0 { String::new() } else { format!("dependency {manifest} ") };
        let Some((sequence, command)) = sequence.zip(command) else {
            return format!("  {prefix}{result}");
        };
        let (at, component) =
            (format!("{prefix}{sequence}+{offset}"), component.unwrap_or_default());
        format!("  {at:<18} {component:<10} {command}{} ... {result}", operands(record))
    }
}

impl Observer for Narrator<'_, '_> {
    fn observe(&mut self, record: &Record<'_, '_>) {
        if let Some(trace) = self.trace.take() {
            trace(&self.line(record));
            self.trace = Some(trace);
        }
        match record.event {
            Event::Softened(fault) => self.softened = Some(self.reason(fault, record)),
            Event::Refused(fault) => {
                let place = self.place(record);
                let sentence = format!("{}{place}", self.reason(fault, record));
                self.refusals.push(Refusal {
                    procedure: record.tree.procedure(),
                    fault,
                    place,
                    sentence,
                });
            }
            _ => {}
        }
    }
}

fn sequence_name(at: Location) -> Option<&'static str> {
    if at.is_shared() { Some("shared") } else { manifest::name(at.sequence.into()) }
}

fn named_or_number(name: fn(i32) -> Option<&'static str>, kind: &str, label: i32) -> String {
    name(label).map_or_else(|| format!("{kind} {label}"), str::to_owned)
}

fn parameter<'a>(record: &Record<'_, 'a>, label: i32) -> Cbor<'a> {
    record.parameters.map(|parameters| parameters.get(label)).unwrap_or_default()
}

fn clipped(bytes: &[u8], show: fn(&[u8]) -> String) -> String {
    match bytes.split_at_checked(SHOWN) {
        Some((start, [_, ..])) => format!("{}...", show(start)),
        _ => show(bytes),
    }
}

fn name(id: ComponentId<'_>) -> String {
    // The printed form is safe as it is, and must stay the one that the command line takes.
    clipped(ComponentName::from(id).to_string().as_bytes(), |text| {
        String::from_utf8_lossy(text).into_owned()
    })
}

fn digest(digest: Digest<'_>) -> String {
    format!(
        "{} {}",
        named_or_number(algorithm::name, "algorithm", digest.algorithm),
        clipped(digest.bytes, hex)
    )
}

fn identifier(is_pen: bool, bytes: &[u8]) -> String {
    match uuid::Uuid::from_slice(bytes) {
        _ if is_pen && bytes.len() < 8 => {
            format!(
                "pen:{}",
                bytes.iter().fold(0u64, |number, byte| number << 7 | u64::from(byte & 0x7F))
            )
        }
        Ok(uuid) => uuid.to_string(),
        Err(_) => format!("0x{}", clipped(bytes, hex)),
    }
}

fn own_identifier(own: &Identifier) -> String {
    identifier(own.is_pen(), own.bytes())
}

fn dotted(parts: impl Iterator<Item = i64>) -> String {
    parts.take(SHOWN).map(|part| part.to_string()).collect::<Vec<_>>().join(".")
}

fn opened(record: &Record<'_, '_>) -> String {
    let number = record.location.manifest;
    let kind = if number == 0 { "manifest".into() } else { format!("dependency {number}") };
    let Some(manifest) = record.tree.node(number).manifest() else { return kind };
    let name = manifest.name().map(|id| format!(" {}", name(id))).unwrap_or_default();
    let procedure = format!("{:?}", record.tree.procedure()).to_lowercase();
    format!(
        "{procedure}: {kind}{name}, sequence number {}, is authentic and checked",
        manifest.sequence_number()
    )
}

/// What a command worked on, for the trace.
fn operands(record: &Record<'_, '_>) -> String {
    let argument = record.argument;
    let encrypted = [parameter::ENCRYPTION_INFO, parameter::CEK_VERIFICATION];
    let decrypted = if encrypted.iter().any(|&label| parameter(record, label).is_present()) {
        ", decrypted"
    } else {
        ""
    };
    match (record.location.command, record.found) {
        (command::SET_COMPONENT_INDEX, _) if argument.bool().is_ok() => " true".into(),
        (command::SET_COMPONENT_INDEX, _) => {
            let indices =
                argument.array().unwrap_or(argument).items().filter_map(|index| index.uint().ok());
            indices.map(|index| format!(" {index}")).collect()
        }
        (command::OVERRIDE_PARAMETERS | command::SET_PARAMETERS, _) => {
            let labels = argument.entries().unwrap_or_default().labelled();
            labels
                .map(|(label, _)| {
                    format!(" {}", named_or_number(parameter::name, "parameter", label))
                })
                .collect()
        }
        (command::FETCH, Found::Image(size, _)) => {
            format!(" {} ({size} bytes{decrypted})", uri(record))
        }
        (
            command::COPY | command::WRITE | command::SWAP | command::INFLATE,
            Found::Image(size, _),
        ) => {
            format!(" ({size} bytes{decrypted})")
        }
        _ => String::new(),
    }
}

fn uri(record: &Record<'_, '_>) -> String {
    clipped(parameter(record, parameter::URI).text().unwrap_or_default(), escape)
}

/// The values behind a failure.
fn values(fault: Fault, record: &Record<'_, '_>) -> Option<String> {
    // A condition that compares one parameter has that parameter's label.
    let wanted = parameter(record, record.location.command);
    let node = record.tree.node(record.location.manifest);
    let declared = parameter(record, parameter::IMAGE_SIZE).wide_uint().ok();
    let expected = Digest::unwrapped(parameter(record, parameter::IMAGE_DIGEST)).ok().map(digest);
    Some(match (fault, record.found) {
        (Fault::ImageDigest | Fault::ImageSize, Found::Image(size, found)) => {
            let declared = declared.map(|size| format!(" of {size} bytes")).unwrap_or_default();
            format!("expected {}{declared}, found {} of {size} bytes", expected?, digest(found?))
        }
        (Fault::WrongSize, _) => format!("image-size is {}", declared?),
        (Fault::DependencyDigest, _) => {
            expected.map_or("image-digest is not set".into(), |pin| format!("expected {pin}"))
        }
        (Fault::ManifestDigest, _) => {
            format!(
                "the wrapper has {}",
                digest(Envelope::parse(node.envelope()).ok()?.claimed_digest().ok()?)
            )
        }
        (Fault::Identifier, found) => {
            let bare = wanted.untagged(tag::PEN);
            let own = if let Found::Identifier(own) = found {
                own_identifier(&own)
            } else {
                "none".into()
            };
            format!(
                "expected {}, the device has {own}",
                identifier(bare != wanted, bare.bytes().ok()?)
            )
        }
        (Fault::Slot, Found::Number(slot)) => {
            format!("expected slot {}, found {slot}", wanted.wide_uint().ok()?)
        }
        (Fault::Expired, Found::Number(now)) => {
            format!("use before {}, and the time is {now}", wanted.wide_uint().ok()?)
        }
        (Fault::Battery, Found::Number(level)) => {
            format!("needs {} mWh, has {level}", wanted.wide_uint().ok()?)
        }
        (Fault::NotAuthorized, _) => format!("priority {}", wanted.wide_int().ok()?),
        (Fault::Version, Found::Version(own)) => {
            let mut fields = wanted.unwrapped().ok()?.array().ok()?;
            let relation = comparison::name(fields.pop().int().ok()?)?;
            let parts = fields.pop().array().ok()?.items().filter_map(|part| part.wide_int().ok());
            format!(
                "expected {relation} {}, found {}",
                dotted(parts),
                dotted(own.parts().iter().copied())
            )
        }
        (Fault::Fetch, _) => uri(record),
        (Fault::UnknownComponent | Fault::DuplicateComponent | Fault::NoRight, _) => {
            name(ComponentId::parse(record.argument).ok()?)
        }
        (Fault::UnknownParameter | Fault::ParameterType | Fault::Algorithm, _)
            if record.parameters.is_none() =>
        {
            named_or_number(parameter::name, "parameter", record.argument.int().ok()?)
        }
        (Fault::Rollback, _) => format!("the manifest has {}", node.manifest()?.sequence_number()),
        _ => return None,
    })
}
