//! The two header buckets that begin every COSE structure.

use crate::cbor::Cbor;
use crate::fault::holds;
use crate::registry::header;
use crate::{Algorithm, Fault};

/// A COSE structure whose headers have been read.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub(crate) struct Headers<'a> {
    /// The fields after the headers.
    pub(crate) fields: Cbor<'a>,
    /// The protected bucket as it was signed.
    pub(crate) serialized: &'a [u8],
    protected: Cbor<'a>,
    unprotected: Cbor<'a>,
}

impl<'a> Headers<'a> {
    /// Reads the start of an untagged structure, and lends it to `use_it`.
    pub(crate) fn with<T>(
        item: Cbor<'a>,
        use_it: impl FnOnce(&mut Self) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let mut headers =
            Self { fields: item, serialized: item.encoded(), protected: item, unprotected: item };
        headers.read()?;
        use_it(&mut headers)
    }

    fn read(&mut self) -> Result<(), Fault> {
        self.fields = self.fields.array()?;
        self.serialized = self.fields.pop().bytes()?;
        self.protected = Cbor::checked(self.serialized);
        if self.protected.is_present() {
            Cbor::parse(self.serialized)?;
            open_bucket(&mut self.protected)?;
        }
        self.unprotected = self.fields.pop();
        open_bucket(&mut self.unprotected)?;
        let critical = self.get(header::CRIT);
        let mut labels = if critical.is_absent() { critical } else { critical.array()? };
        while labels.is_present() {
            holds(
                matches!(labels.pop_label(), header::ALG | header::KID | header::IV),
                Fault::CriticalHeader,
            )?;
        }
        Ok(())
    }

    /// A parameter from either bucket, the protected one first.
    pub(crate) fn get(&self, label: i32) -> Cbor<'a> {
        let value = self.protected.get(label);
        if value.is_present() { value } else { self.unprotected.get(label) }
    }

    /// The algorithm from either bucket. One that is absent or has a text name is never supported.
    pub(crate) fn algorithm(&self) -> Algorithm {
        self.get(header::ALG).label()
    }

    /// The algorithm, which must be protected.
    pub(crate) fn protected_algorithm(&self) -> Algorithm {
        self.protected.get(header::ALG).label()
    }
}

fn open_bucket(map: &mut Cbor<'_>) -> Result<(), Fault> {
    map.bounded()?;
    map.open_map()
}
