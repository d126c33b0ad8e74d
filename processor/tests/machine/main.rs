//! The processor over a storage and a platform of the tests' own. These pass under any features.

mod bench;
mod cbor;
#[cfg(all(feature = "dependencies", feature = "rights", feature = "delegation"))]
mod dependencies;
mod features;
mod limits;
#[cfg(feature = "management")]
mod management;
mod steps;
#[cfg(all(
    feature = "cose-sign",
    feature = "dependencies",
    feature = "rights",
    feature = "delegation"
))]
mod trust;
