//! The folder of `--models`, which keeps trained models so that a later run need not train again.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use seine_models::Checkpoint;

/// The checkpoint in `folder`, or else the one that `train` makes, which is then kept there.
pub(crate) fn load_or_train(
    folder: Option<&Path>,
    file: &str,
    train: impl FnOnce() -> Result<Checkpoint>,
) -> Result<Checkpoint> {
    let Some(folder) = folder else {
        return train();
    };
    let path = folder.join(file);
    let shown = || path.display().to_string();
    if let Ok(bytes) = fs::read(&path) {
        return Checkpoint::from_bytes(&bytes).with_context(shown);
    }
    fs::create_dir_all(folder).with_context(shown)?;
    let checkpoint = train()?;
    fs::write(&path, checkpoint.to_bytes()).with_context(shown)?;
    Ok(checkpoint)
}
