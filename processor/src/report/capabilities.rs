//! The capability report: what an author may use on this device.

use super::writer::Writer;
use crate::cbor::{ARRAY, BYTES, MAP};
use crate::machine::is_supported;
use crate::parameters::Slot;
use crate::registry::{
    algorithm, capability, command, common, dependency, envelope, manifest, parameter,
};
use crate::{Crypto, CustomKind, Fault, Platform, features};

/// Encodes the SUIT_Capability_Report of this build, for a device with these component identifiers.
pub fn capabilities<'b, 'c>(
    buffer: &'b mut [u8],
    components: impl ExactSizeIterator<Item = &'c [&'c [u8]]>,
    crypto: &impl Crypto,
    platform: &impl Platform,
) -> Result<&'b [u8], Fault> {
    let mut writer = Writer::new(buffer);
    writer.head(MAP, 7 + usize::from(features::DEPENDENCIES));
    writer.int(capability::COMPONENTS);
    writer.head(ARRAY, components.len());
    for id in components {
        writer.head(ARRAY, id.len());
        id.iter().for_each(|segment| writer.string(BYTES, segment));
    }

    let custom = platform.custom_commands().iter();
    let custom = custom.filter(|(_, kind)| features::TRANSFORMS || *kind == CustomKind::Plain);
    list(
        &mut writer,
        capability::COMMANDS,
        command::ALL,
        &is_supported,
        &mut custom.map(|own| own.0),
    );
    let is_kept = |label| {
        matches!(label, parameter::STRICT_ORDER | parameter::SOFT_FAILURE)
            || Slot::standard(label).is_some()
    };
    let custom = &mut platform.custom_parameters().iter().copied();
    list(&mut writer, capability::PARAMETERS, parameter::ALL, &is_kept, custom);
    // `custom` is spent, so it adds nothing to the lists that follow.
    list(
        &mut writer,
        capability::ALGORITHMS,
        algorithm::ALL,
        &|label| crypto.supports(label),
        custom,
    );

    let in_envelope = |label| match label {
        envelope::DELEGATION => features::DELEGATION,
        envelope::PROTECTION_WRAPPERS => features::CEK_CHECK,
        _ => true,
    };
    list(&mut writer, capability::ENVELOPE, envelope::ALL, &in_envelope, custom);
    let in_manifest = |label| features::MANAGEMENT || label != manifest::SET_VERSION;
    list(&mut writer, capability::MANIFEST, manifest::ALL, &in_manifest, custom);
    let in_common = |label| features::DEPENDENCIES || label != common::DEPENDENCIES;
    list(&mut writer, capability::COMMON, common::ALL, &in_common, custom);
    if features::DEPENDENCIES {
        list(&mut writer, capability::DEPENDENCY, dependency::ALL, &|_| true, custom);
    }
    writer.into_written().ok_or(Fault::BufferTooSmall)
}

/// Writes one member: those of `known` that the device has, and then `custom`.
#[inline(never)]
fn list(
    writer: &mut Writer<'_>,
    label: i32,
    known: &[i32],
    has: &dyn Fn(i32) -> bool,
    custom: &mut dyn Iterator<Item = i32>,
) {
    writer.int(label);
    let (start, mut count) = (writer.used, 0);
    for label in known.iter().copied().filter(|&label| has(label)).chain(custom) {
        writer.int(label);
        count += 1;
    }
    writer.insert_head(start, ARRAY, count);
}
