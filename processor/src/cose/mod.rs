//! Views of the COSE structures (RFC 9052) that SUIT uses.

pub(crate) mod encrypt;
pub(crate) mod headers;
pub(crate) mod key;
pub(crate) mod signed;
