//! The `race` binary that was built against the last release of gc-core.

use std::env;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

/// The environment variable that names the binary, if it is not where the script puts it.
pub const VARIABLE: &str = "RACE_RELEASE_BINARY";

/// The binary's path, or an error that says how to build it.
pub fn binary() -> Result<PathBuf> {
    let built = || Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("target/releases/race");
    let path = env::var_os(VARIABLE).map_or_else(built, PathBuf::from);
    ensure!(
        path.is_file(),
        "the last release is not built (there is no {}): run `benches/build-release`",
        path.display()
    );
    Ok(std::path::absolute(path)?)
}
