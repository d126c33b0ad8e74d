//! Protecting and completing a run's report.

use suit_processor::Crypto;
use suit_processor::report::Ending;

use super::{HostDevice, Outcome, Simulator, capabilities};
use crate::HostError;

impl Simulator {
    /// A device that has a report key never sends a bare report, so a key that it cannot use must
    /// stop the run before anything changes.
    pub(super) fn check_report_key(&self, crypto: &impl Crypto) -> Result<(), HostError> {
        let usable = self.keyring.report_key().filter(|&(algorithm, _)| crypto.supports(algorithm));
        match (&self.config.report_key, usable) {
            (Some(path), None) => Err(HostError::invalid(
                path,
                "the report-key has no algorithm in this build or in the device's `profiles`",
            )),
            _ => Ok(()),
        }
    }

    pub(super) fn finish_report(
        &self,
        device: &mut HostDevice<'_, '_>,
        outcome: Outcome,
    ) -> Result<Option<Vec<u8>>, HostError> {
        use suit_processor::Outcome::{
            AlgUnsupported, CommandUnsupported, ComponentUnsupported, ParameterUnsupported,
        };
        let (report, ending) = match (device.ports().platform.report.take(), outcome) {
            (Some(report), Outcome::Ok) => (report, Ending::Success),
            (Some(report), Outcome::Refused(fault)) => (report, Ending::Refused(fault)),
            _ => return Ok(None),
        };
        // The report draft asks for the capabilities where a manifest needs one that is missing.
        let lacks = matches!(ending, Ending::Refused(fault) if matches!(
            fault.outcome(),
            AlgUnsupported | CommandUnsupported | ComponentUnsupported | ParameterUnsupported
        ));
        let capabilities = lacks.then(|| capabilities::encode(device)).transpose()?;
        let report = report.finish(
            ending,
            capabilities.as_deref(),
            self.keyring.report_key(),
            &mut device.ports().crypto,
        );
        let report =
            report.map_err(|fault| HostError::other(format!("cannot make the report: {fault}")))?;
        Ok(Some(report.to_vec()))
    }
}
