//! The name of a join's picture.

use std::path::Path;

use sj_exec::{Error, Picture};

/// The format that the name of a picture asks for.
pub fn format(path: &Path) -> Result<Picture, Error> {
    match path.extension().map(|extension| extension.to_ascii_lowercase()) {
        Some(extension) if extension == "png" => Ok(Picture::Png),
        Some(extension) if extension == "svg" => Ok(Picture::Svg),
        _ => Err(Error::Options(format!(
            "{}: a picture's name must end in .png or .svg",
            path.display()
        ))),
    }
}
