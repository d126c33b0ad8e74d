//! The two header buckets that begin every COSE structure.

use crate::cbor::Cbor;
use crate::registry::header;
use crate::{Algorithm, Fault};

#[derive(Clone, Copy, Default)]
pub(crate) struct Headers<'a> {
    /// The protected bucket as it was signed.
    pub(crate) serialized: &'a [u8],
    protected: Cbor<'a>,
    unprotected: Cbor<'a>,
}

impl<'a> Headers<'a> {
    /// Takes both buckets off the fields of a structure.
    #[inline(never)]
    pub(crate) fn read(&mut self, fields: &mut Cbor<'a>) -> Result<(), Fault> {
        self.serialized = fields.pop().bytes()?;
        self.protected = Cbor::ABSENT;
        if !self.serialized.is_empty() {
            self.protected = bucket(Cbor::parse(self.serialized)?)?;
        }
        self.unprotected = bucket(fields.pop())?;
        let critical = self.get(header::CRIT);
        if critical.is_present() {
            for label in critical.array()?.items() {
                if !matches!(label.int(), Ok(header::ALG | header::KID | header::IV)) {
                    return Err(Fault::CriticalHeader);
                }
            }
        }
        Ok(())
    }

    /// A parameter from either bucket, the protected one first.
    #[inline(never)]
    pub(crate) fn get(&self, label: i32) -> Cbor<'a> {
        let value = self.protected.get(label);
        if value.is_present() { value } else { self.unprotected.get(label) }
    }

    /// The algorithm from either bucket.
    pub(crate) fn algorithm(&self) -> Result<Algorithm, Fault> {
        algorithm(self.get(header::ALG))
    }

    /// The algorithm, which must be protected.
    pub(crate) fn protected_algorithm(&self) -> Result<Algorithm, Fault> {
        algorithm(self.protected.get(header::ALG))
    }
}

fn bucket(map: Cbor<'_>) -> Result<Cbor<'_>, Fault> {
    map.bounded()?;
    map.map()
}

fn algorithm(value: Cbor<'_>) -> Result<Algorithm, Fault> {
    // COSE allows a text name, and no supported algorithm has one.
    value.int().map_err(|_| if value.is_absent() { Fault::CoseStructure } else { Fault::Algorithm })
}
