//! How servers are reached.

use std::path::Path;
use std::time::Duration;

use crate::HostError;

/// The patience and the trust with which servers are asked.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Network {
    /// How often a download that broke off is taken up again. The count starts afresh whenever
    /// 64 KiB more have arrived.
    pub retries: u32,
    /// The longest silence of a server. A large image on a slow link may take any time in all.
    pub timeout: Duration,
    /// The certificates, in DER, that replace the system's roots.
    #[cfg(feature = "https")]
    pub(super) roots: Option<Vec<Vec<u8>>>,
}

impl Default for Network {
    fn default() -> Self {
        Self {
            retries: 4,
            timeout: Duration::from_secs(30),
            #[cfg(feature = "https")]
            roots: None,
        }
    }
}

impl Network {
    /// Has HTTPS trust the certificates in a PEM or DER file, in place of the system's.
    #[cfg(feature = "https")]
    pub fn trust_only(&mut self, ca_file: &Path) -> Result<(), HostError> {
        self.roots = Some(super::tls::read_roots(ca_file)?);
        Ok(())
    }

    /// Fails, as the `https` feature is off.
    #[cfg(not(feature = "https"))]
    pub fn trust_only(&mut self, ca_file: &Path) -> Result<(), HostError> {
        Err(HostError::invalid(ca_file, "cannot be used, as this build has no HTTPS"))
    }
}
