//! Writing results.

use std::fs;
use std::io::Write;
use std::path::Path;

use suit_host::HostError;

/// Writes a file that is no secret. A reader, or a crash, sees the old content or all of the new.
pub fn write(path: &Path, bytes: &[u8]) -> Result<(), HostError> {
    let failed = HostError::io("write", path);
    // Renaming would replace a pipe or a device, such as /dev/stdout.
    if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
        return fs::write(path, bytes).map_err(failed);
    }
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let create = |name: &Path| fs::File::create_new(name);
    let folder = target.parent().unwrap_or(Path::new(""));
    let mut file = tempfile::Builder::new().make_in(folder, create).map_err(&failed)?;
    file.write_all(bytes).map_err(&failed)?;
    file.persist(&target).map(drop).map_err(|error| failed(error.error))
}
