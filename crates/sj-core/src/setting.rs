//! The options that a message can name. Each front spells them in its own way.

/// An option of a job, or of reading one of its sources.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each is the option of its name")]
pub enum Setting {
    BadGeometry,
    By,
    Crs,
    Cut,
    Delimiter,
    Distance,
    DistanceColumn,
    Encoding,
    ExcludeSelf,
    Geodesic,
    Geometry,
    InstanceCredentials,
    K,
    Keep,
    Memory,
    On,
    Planar,
    Plot,
    Predicate,
    Radius,
    Replace,
    Select,
    SkipLines,
    Summarise,
    TempDir,
    Threads,
    ToCrs,
    Types,
    When,
    Where,
    Window,
    Xy,
    Yx,
}

/// Which of a job's sources is meant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// The only one, or none in particular.
    #[default]
    Only,
    /// The first of a join.
    Left,
    /// The second of a join.
    Right,
    /// That whose boxes are a query's windows.
    Windows,
}

/// A setting as a message names it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hint {
    /// The option.
    pub setting: Setting,
    /// The value to give it, or capitals such as `COLUMN` that stand for one.
    pub value: Option<String>,
    /// The source to give it for.
    pub role: Role,
}

impl Setting {
    /// Its name, with hyphens between the words.
    pub fn name(self) -> &'static str {
        self.names().0
    }

    /// Its name, and the item of the Rust interface that sets it.
    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::BadGeometry => ("bad-geometry", "ReadOptions::bad_geometry"),
            Self::By => ("by", "by"),
            Self::Crs => ("crs", "Source::with_crs"),
            Self::Cut => ("cut", "cut"),
            Self::Delimiter => ("delimiter", "ReadOptions::delimiter"),
            Self::Distance => ("distance", "distance"),
            Self::DistanceColumn => ("distance-column", "distance_column"),
            Self::Encoding => ("encoding", "ReadOptions::encoding"),
            Self::ExcludeSelf => ("exclude-self", "exclude_self"),
            Self::Geodesic => ("geodesic", "in_metres"),
            Self::Geometry => ("geometry", "ReadOptions::geometry"),
            Self::InstanceCredentials => {
                ("instance-credentials", "Resources::instance_credentials")
            }
            Self::K => ("k", "k"),
            Self::Keep => ("keep", "keep"),
            Self::Memory => ("memory", "Resources::memory"),
            Self::On => ("on", "on"),
            Self::Planar => ("planar", "planar"),
            Self::Plot => ("plot", "plot"),
            Self::Predicate => ("predicate", "predicate"),
            Self::Radius => ("radius", "radius"),
            Self::Replace => ("replace", "replace"),
            Self::Select => ("select", "select"),
            Self::SkipLines => ("skip-lines", "ReadOptions::skip_lines"),
            Self::Summarise => ("summarise", "summarise"),
            Self::TempDir => ("temp-dir", "Resources::temp_dir"),
            Self::Threads => ("threads", "Resources::threads"),
            Self::ToCrs => ("to-crs", "to_crs"),
            Self::Types => ("types", "ReadOptions::types"),
            Self::When => ("when", "when"),
            Self::Where => ("where", "filter"),
            Self::Window => ("window", "window"),
            Self::Xy => ("xy", "PointColumns::Xy"),
            Self::Yx => ("yx", "PointColumns::Yx"),
        }
    }

    /// Whether a job has one of it for each source.
    pub fn is_per_source(self) -> bool {
        use Setting::{
            Crs, Delimiter, Encoding, Geometry, SkipLines, Types, Where, Window, Xy, Yx,
        };
        matches!(
            self,
            Crs | Delimiter | Encoding | Geometry | SkipLines | Types | Where | Window | Xy | Yx
        )
    }

    /// The hint to give it this value.
    pub fn to(self, value: impl ToString) -> Hint {
        Hint { value: Some(value.to_string()), ..self.into() }
    }
}

impl From<Setting> for Hint {
    fn from(setting: Setting) -> Self {
        Self { setting, value: None, role: Role::Only }
    }
}

impl Hint {
    /// The setting's name with that of its source before it, such as `left-crs`.
    pub fn full_name(&self) -> String {
        let prefix = match self.role {
            Role::Only => "",
            Role::Left => "left-",
            Role::Right => "right-",
            Role::Windows => "windows-",
        };
        format!("{prefix}{}", self.setting.name())
    }

    /// How a Rust caller reads it.
    pub(crate) fn for_rust(&self) -> String {
        match (self.setting.names().1, &self.value) {
            (item, Some(value)) => format!("`{item}` = {value}"),
            (item, None) => format!("`{item}`"),
        }
    }
}
