//! What a set of signers may do. Without the `rights` feature they may do everything.

use crate::Components;

/// The authority of one trust anchor.
#[derive(Clone, Copy, Debug)]
pub struct Rights<'a> {
    /// The components that it may write.
    pub writes: Components,
    /// The labels of the parameters that it may set on other components.
    pub overrides: &'a [i32],
    /// Its roles, as bits of the platform's choosing.
    pub roles: u32,
}

impl Rights<'_> {
    /// Every component, and no role.
    pub const ALL: Self = Self { writes: Components::ALL, overrides: &[], roles: 0 };
}

pub(crate) use by_feature::{has_required_roles, may_override, writable};

#[cfg(feature = "rights")]
mod by_feature {
    use super::Rights;
    use crate::{Components, Platform};

    fn each(platform: &impl Platform, signers: u32) -> impl Iterator<Item = Rights<'_>> {
        let anchors = (0..u32::BITS as u8).filter(move |anchor| signers >> anchor & 1 != 0);
        anchors.map(|anchor| platform.rights(anchor))
    }

    pub(crate) fn writable(platform: &impl Platform, signers: u32) -> Components {
        each(platform, signers).fold(Components::NONE, |all, rights| all | rights.writes)
    }

    pub(crate) fn may_override(platform: &impl Platform, signers: u32, label: i32) -> bool {
        each(platform, signers).any(|rights| rights.overrides.contains(&label))
    }

    pub(crate) fn has_required_roles(platform: &impl Platform, signers: u32) -> bool {
        let roles = each(platform, signers).fold(0, |all, rights| all | rights.roles);
        platform.required_roles() & !roles == 0
    }
}

#[cfg(not(feature = "rights"))]
mod by_feature {
    use crate::{Components, Platform};

    pub(crate) fn writable(_: &impl Platform, _: u32) -> Components {
        Components::ALL
    }

    pub(crate) fn may_override(_: &impl Platform, _: u32, _: i32) -> bool {
        true
    }

    pub(crate) fn has_required_roles(_: &impl Platform, _: u32) -> bool {
        true
    }
}
