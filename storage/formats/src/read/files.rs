//! Expands the paths that a user gives, which may name folders, into the list of files to read.

use std::io;
use std::path::{Path, PathBuf};

use itertools::Itertools;

use super::error::ReadError;
use super::format::GraphFormat;
use super::import::GraphImport;

/// The files to read, each only once. A folder's files come in the order of their names.
pub(super) fn list(
    paths: &[impl AsRef<Path>],
    import: &mut GraphImport<'_>,
) -> Result<Vec<PathBuf>, ReadError> {
    let mut files = Vec::new();
    for path in paths.iter().map(AsRef::as_ref) {
        if path.is_dir() {
            files.extend(in_folder(path, import).map_err(|error| error.in_file(path))?);
        } else {
            files.push(path.to_owned());
        }
    }
    let canonical = |file: &PathBuf| file.canonicalize().unwrap_or_else(|_| file.clone());
    Ok(files.into_iter().unique_by(canonical).collect())
}

/// The graph files directly in a folder. A file with an unknown extension is left out with a
/// warning.
fn in_folder(folder: &Path, import: &mut GraphImport<'_>) -> Result<Vec<PathBuf>, ReadError> {
    let entries = folder.read_dir().and_then(|entries| {
        entries
            .map(|entry| Ok(entry?.path()))
            .collect::<io::Result<Vec<_>>>()
    });
    let mut files = entries.map_err(ReadError::new)?;
    files.retain(|file| !file.is_dir() && !is_clutter(file));
    files.sort();
    let is_unknown = |file: &mut PathBuf| {
        import
            .options
            .format
            .or(GraphFormat::of_path(file))
            .is_none()
    };
    for file in files.extract_if(.., is_unknown).collect::<Vec<_>>() {
        import
            .warn(ReadError::new("left out: its extension is not a graph format's").in_file(&file));
    }
    if files.is_empty() {
        return Err(ReadError::new("the folder holds no graph file"));
    }
    Ok(files)
}

/// Whether a file is left out of a folder without a warning: a README, a licence or a similar note,
/// a hidden file, or an office program's lock file.
fn is_clutter(file: &Path) -> bool {
    let name = file
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .to_ascii_lowercase();
    let is_note = ["readme", "license", "licence", "notice", "_success"]
        .iter()
        .any(|note| {
            (name.strip_prefix(note)).is_some_and(|rest| ["", ".txt", ".md"].contains(&rest))
        });
    is_note || name.starts_with('.') || name.starts_with("~$")
}
