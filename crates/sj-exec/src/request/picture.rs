//! The formats of a join's picture.

use std::path::Path;

use crate::error::{Error, Result};

/// The format of a join's picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Picture {
    /// A PNG image.
    Png,
    /// SVG text over an image of the map.
    Svg,
}

impl Picture {
    /// The format that the extension of `path` names. Fails if it names none.
    pub fn of(path: &Path) -> Result<Self> {
        match path.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(extension) if extension == "png" => Ok(Self::Png),
            Some(extension) if extension == "svg" => Ok(Self::Svg),
            _ => Err(Error::options(format!(
                "{}: a picture's name must end in .png or .svg",
                sj_io::shown_name(path)
            ))),
        }
    }
}
