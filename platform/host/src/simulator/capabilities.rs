//! The capability report of a simulated device.

use suit_crypto::Profile;
use suit_processor::registry::{
    algorithm, capability, command, common, dependency, envelope, manifest, parameter,
};
use suit_processor::{Cbor, Crypto, report};

use super::{HostDevice, Simulator};
use crate::HostError;
use crate::id::ComponentName;

/// Bytes that hold every list but that of the components.
const LISTS_SIZE: usize = 1024;

/// What an author may use on a device.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Capabilities {
    /// The SUIT_Capability_Report.
    pub encoded: Vec<u8>,
    /// The profiles all of whose algorithms the device has.
    pub profiles: Vec<&'static str>,
    /// Its components.
    pub components: Vec<ComponentName>,
    /// The other lists of the report by their names, each label with its name.
    pub lists: Vec<(&'static str, Vec<(i32, &'static str)>)>,
}

pub(super) fn encode(device: &mut HostDevice<'_, '_>) -> Result<Vec<u8>, HostError> {
    let ports = device.ports();
    let components = ports.storage.store().layout().components();
    let segments = components.iter().flat_map(|own| own.id);
    let mut buffer = vec![0; LISTS_SIZE + segments.map(|segment| segment.len() + 9).sum::<usize>()];
    let encoded = report::capabilities(
        &mut buffer,
        components.iter().map(|own| own.id),
        &ports.crypto,
        &ports.platform,
    );
    encoded.map(<[u8]>::to_vec).map_err(HostError::other)
}

impl Simulator {
    /// The device's capability report.
    pub fn capabilities(&self) -> Result<Capabilities, HostError> {
        let mut banks = self.map.open(&self.folder)?;
        self.with_device(&mut banks, &self.config.environment, |device| {
            let encoded = encode(device)?;
            let members = Cbor::parse(&encoded).and_then(Cbor::entries).unwrap_or_default();
            let lists = members.labelled().filter_map(|(member, labels)| {
                let name = match member {
                    capability::COMMANDS => command::name,
                    capability::PARAMETERS => parameter::name,
                    capability::ALGORITHMS => algorithm::name,
                    capability::ENVELOPE => |label| envelope::name(label).or(manifest::name(label)),
                    capability::MANIFEST => manifest::name,
                    capability::COMMON => common::name,
                    capability::DEPENDENCY => dependency::name,
                    _ => return None,
                };
                let labels = labels.array().ok()?.items().filter_map(|label| label.int().ok());
                Some((
                    capability::name(member)?,
                    labels.map(|label| (label, name(label).unwrap_or("custom"))).collect(),
                ))
            });
            let crypto = &device.ports().crypto;
            let profiles = Profile::ALL
                .iter()
                .filter(|own| own.algorithms().iter().all(|&needed| crypto.supports(needed)));
            Ok(Capabilities {
                profiles: profiles.map(|own| own.name()).collect(),
                components: self.config.components.iter().map(|own| own.id.clone()).collect(),
                lists: lists.collect(),
                encoded,
            })
        })
    }
}
