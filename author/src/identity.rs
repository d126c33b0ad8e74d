//! The vendor and class that an update is for.

use unicode_normalization::is_nfc;
use uuid::Uuid;

use crate::cbor::encode;
use crate::{Error, Parameter};

/// `NAMESPACE_CBOR_PEN` of the manifest draft, "CBOR PEN UUID Namespace Identifier".
const PEN_NAMESPACE: Uuid = uuid::uuid!("47fbdabb-f2e4-55f0-bb39-3620c2f6df4e");

/// A vendor identifier and a class identifier.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Identity {
    vendor: Vendor,
    class: Uuid,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Vendor {
    Uuid(Uuid),
    Pen(u32),
}

impl Identity {
    /// `vendor` is a UUID, `pen:` and a number, or a domain name. `class` is a UUID or a model
    /// name. Names become UUIDv5 as in the manifest draft's "Constructing UUIDs", case and all.
    pub fn new(vendor: &str, class: &str) -> Result<Self, Error> {
        // Two spellings that look alike would give two identifiers.
        if let Some(name) = [vendor, class].into_iter().find(|name| !is_nfc(name)) {
            return Err(Error::Update(format!(
                "{name:?} has a decomposed character; type it again, or give the UUID"
            )));
        }
        let vendor = Vendor::parse(vendor.trim())?;
        let namespace = match vendor {
            Vendor::Uuid(uuid) => uuid,
            Vendor::Pen(_) => Uuid::new_v5(&PEN_NAMESPACE, &encode(vendor.parameter().value())),
        };
        let class = match class.trim() {
            "" => return Err(Error::Update("the class id is empty".into())),
            name => uuid(name)?.unwrap_or_else(|| Uuid::new_v5(&namespace, name.as_bytes())),
        };
        Ok(Self { vendor, class })
    }

    /// The vendor identifier as `device.toml` takes it.
    pub fn vendor(&self) -> String {
        match self.vendor {
            Vendor::Uuid(uuid) => uuid.to_string(),
            Vendor::Pen(number) => format!("pen:{number}"),
        }
    }

    /// The class identifier as `device.toml` takes it.
    pub fn class(&self) -> String {
        self.class.to_string()
    }

    /// vendor-identifier and class-identifier.
    pub fn parameters(&self) -> [Parameter; 2] {
        [self.vendor.parameter(), Parameter::class(self.class.into_bytes())]
    }
}

impl Vendor {
    fn parse(text: &str) -> Result<Self, Error> {
        let is_label = |label: &str| {
            !label.is_empty() && label.chars().all(|c| c.is_alphanumeric() || c == '-')
        };
        let pen = text.to_ascii_lowercase().strip_prefix("pen:").map(|rest| rest.trim().parse());
        match (pen, uuid(text)?) {
            (Some(Ok(number)), _) => Ok(Self::Pen(number)),
            (_, Some(uuid)) => Ok(Self::Uuid(uuid)),
            _ if text.contains('.') && text.split('.').all(is_label) => {
                Ok(Self::Uuid(Uuid::new_v5(&Uuid::NAMESPACE_DNS, text.as_bytes())))
            }
            _ => Err(Error::Update(format!(
                "{text:?} is not a vendor id; write a UUID, a domain such as \"example.com\", or \
                 \"pen:32473\""
            ))),
        }
    }

    fn parameter(self) -> Parameter {
        match self {
            Self::Uuid(uuid) => Parameter::vendor(uuid.into_bytes()),
            Self::Pen(number) => Parameter::vendor_pen(number),
        }
    }
}

/// The UUID, or `None` for a name. A mistyped UUID must not pass for a name, as no device would
/// then take the update.
fn uuid(text: &str) -> Result<Option<Uuid>, Error> {
    let digits = text.chars().filter(char::is_ascii_hexdigit).count();
    let letters = text.chars().filter(|character| character.is_alphanumeric()).count();
    match Uuid::try_parse(text) {
        Ok(uuid) => Ok(Some(uuid)),
        Err(_) if letters >= 28 && letters - digits <= 2 && !text.contains('.') => {
            Err(Error::Update(format!(
                "{text:?} is nearly a UUID, which has 32 hex digits in groups of 8-4-4-4-12"
            )))
        }
        Err(_) => Ok(None),
    }
}
