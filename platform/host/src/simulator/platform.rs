//! The [`Platform`] of a described device.

use suit_components::{INFLATE, Inflate};
use suit_crypto::Usage;
use suit_processor::report::Report;
use suit_processor::{
    Component, Components, CustomKind, DecryptionKey, Fault, Gauge, Identifier, IdentifierKind,
    KeyHandle, Observer, Platform, Record, Rights, Version,
};

use super::keyring::Keyring;
use super::narrate::Narrator;
use crate::config::{DeviceConfig, Environment, Id};
use crate::id::ComponentName;

pub(super) struct HostPlatform<'d, 'o> {
    config: &'d DeviceConfig,
    environment: &'d Environment,
    /// Vendor, class and device identifiers.
    identifiers: [Vec<Identifier>; 3],
    anchors: Vec<KeyHandle>,
    decryption_keys: Vec<DecryptionKey<'d>>,
    inflate: Box<Inflate>,
    pub(super) narrator: Narrator<'d, 'o>,
    pub(super) report: Option<Report<'o>>,
}

fn identifiers(ids: &[Id]) -> Vec<Identifier> {
    let convert = |id: &Id| match *id {
        Id::Uuid(bytes) => Identifier::uuid(bytes),
        Id::Pen(number) => Identifier::pen(number),
    };
    ids.iter().map(convert).collect()
}

/// The set of the named components; every one if there is no list.
fn components(config: &DeviceConfig, names: Option<&[ComponentName]>) -> Components {
    names.map_or(Components::ALL, |names| {
        let numbers = names.iter().filter_map(|name| config.component_index(name));
        numbers.fold(Components::NONE, |set, number| set | Components::of(Component(number as u8)))
    })
}

impl<'d> HostPlatform<'d, '_> {
    pub(super) fn new(
        config: &'d DeviceConfig,
        keyring: &'d Keyring,
        environment: &'d Environment,
    ) -> Self {
        let with_usage = |wanted| {
            (0..).map(KeyHandle).zip(&keyring.files).filter(move |(_, (usage, _))| *usage == wanted)
        };
        let decryption_keys = with_usage(Usage::Decrypt).zip(&config.decryption_keys).map(
            |((handle, (_, file)), own)| {
                let destinations = components(config, own.components.as_deref());
                let key = DecryptionKey::new(handle).only_for(destinations);
                file.kid.as_deref().map_or(key, |kid| key.with_kid(kid))
            },
        );
        Self {
            config,
            environment,
            identifiers: [&config.vendor_ids, &config.class_ids, &config.device_ids]
                .map(|ids| identifiers(ids)),
            anchors: with_usage(Usage::Verify).map(|(handle, _)| handle).collect(),
            decryption_keys: decryption_keys.collect(),
            inflate: Box::default(),
            narrator: Narrator::new(config),
            report: None,
        }
    }

    fn role_bits<'r>(&self, roles: impl IntoIterator<Item = &'r String>) -> u32 {
        let known = self.config.roles();
        let positions =
            roles.into_iter().filter_map(|role| known.iter().position(|known| known == role));
        positions.fold(0, |bits, position| bits | 1 << position)
    }
}

impl Platform for HostPlatform<'_, '_> {
    fn identifiers(&self, kind: IdentifierKind, _: Option<Component>) -> &[Identifier] {
        let [vendor, class, device] = &self.identifiers;
        match kind {
            IdentifierKind::Vendor => vendor,
            IdentifierKind::Class => class,
            IdentifierKind::Device => device,
            _ => &[],
        }
    }

    fn trust_anchors(&self) -> &[KeyHandle] {
        &self.anchors
    }

    fn rights(&self, anchor: u8) -> Rights<'_> {
        let signer = &self.config.signers[usize::from(anchor)];
        let writes = components(self.config, signer.writes.as_deref());
        Rights::writing(writes)
            .overriding(&signer.overrides)
            .with_roles(self.role_bits(&signer.role))
    }

    fn required_roles(&self) -> u32 {
        self.role_bits(&self.config.required_roles)
    }

    fn decryption_keys(&self) -> &[DecryptionKey<'_>] {
        &self.decryption_keys
    }

    fn time(&self) -> Option<u64> {
        self.environment.time
    }

    fn gauge(&self, gauge: Gauge) -> Option<i64> {
        match gauge {
            Gauge::Battery => {
                self.environment.battery_mwh.map(|level| level.try_into().unwrap_or(i64::MAX))
            }
            Gauge::UtcOffset => self.environment.utc_offset.map(i64::from),
            Gauge::Power => self.environment.power,
            Gauge::Network => self.environment.network,
            _ => None,
        }
    }

    fn authorizes(&mut self, priority: i64) -> Option<bool> {
        self.environment.authorized_priority.map(|authorized| priority <= authorized)
    }

    fn other_device_version(&self, device: &[u8]) -> Option<Version> {
        Version::new(self.environment.other_device(device)?)
    }

    fn custom_commands(&self) -> &[(i32, CustomKind)] {
        &[INFLATE]
    }

    fn transform_start(&mut self, _: i32) -> Result<(), Fault> {
        self.inflate.start();
        Ok(())
    }

    fn transform(&mut self, input: &[u8]) -> Result<(usize, &[u8]), Fault> {
        self.inflate.transform(input)
    }

    fn transform_finish(&mut self) -> Result<(), Fault> {
        self.inflate.finish()
    }

    fn observer(&mut self) -> Option<&mut dyn Observer> {
        Some(self)
    }
}

impl Observer for HostPlatform<'_, '_> {
    fn observe(&mut self, record: &Record<'_, '_>) {
        self.narrator.observe(record);
        if let Some(report) = &mut self.report {
            report.observe(record);
        }
    }
}
