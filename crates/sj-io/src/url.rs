//! Names that are URLs, and how they are shown without their secrets.

use std::path::Path;

/// `name` as text, if it is a URL and no file of this machine.
pub fn as_url(name: &Path) -> Option<&str> {
    let text = name.to_str()?;
    let (scheme, _) = text.split_once("://")?;
    // One letter is a drive.
    let is_scheme = scheme.len() > 1
        && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-".contains(&byte));
    (is_scheme && !name.exists()).then_some(text)
}

/// `name` as messages have it. A URL loses its user, its password and its query, which may sign it.
pub fn shown_name(name: &Path) -> String {
    let Some(url) = as_url(name).map(Url::new) else { return name.display().to_string() };
    format!("{}://{}{}", url.scheme, url.host(), url.path)
}

/// The parts of a URL, as they were typed.
pub(crate) struct Url<'a> {
    pub(crate) scheme: &'a str,
    /// With any user and password before it.
    pub(crate) authority: &'a str,
    /// Empty, or it starts with a slash.
    pub(crate) path: &'a str,
    /// From its `?` on.
    pub(crate) query: &'a str,
}

impl<'a> Url<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        let (scheme, rest) = text.split_once("://").unwrap_or(("", text));
        let url = Self { scheme, authority: "", path: "", query: "" };
        // In a bucket, `?` is a wildcard unless `NAME=` follows it, and `#` is a letter.
        let starts_query = |&(at, mark): &(usize, &str)| {
            let name = rest[at + 1..].split_once('=').map(|(name, _)| name);
            url.is_web() || (mark == "?" && name.is_some_and(|name| !name.contains('/')))
        };
        let end = rest.match_indices(['?', '#']).find(starts_query);
        let (rest, query) = rest.split_at(end.map_or(rest.len(), |(at, _)| at));
        // A password that was pasted may hold a slash, where a port would be all digits.
        let (start, _) = rest.split_once('/').unwrap_or((rest, ""));
        let is_cut_password = start.split_once(':').is_some_and(|(_, port)| {
            !start.contains(['@', '[']) && !port.bytes().all(|byte| byte.is_ascii_digit())
        });
        let user_end = rest.find('@').filter(|_| is_cut_password).unwrap_or(0);
        let slash = rest[user_end..].find('/').map_or(rest.len(), |at| user_end + at);
        Self { authority: &rest[..slash], path: &rest[slash..], query, ..url }
    }

    /// Whether it is one of HTTP, and not of a bucket.
    pub(crate) fn is_web(&self) -> bool {
        ["http", "https"].iter().any(|scheme| self.scheme.eq_ignore_ascii_case(scheme))
    }

    /// Its authority without a user or a password. Azure has its container in that place.
    fn host(&self) -> &'a str {
        match self.authority.rsplit_once('@') {
            Some((user, host)) if self.is_web() || user.contains(':') => host,
            _ => self.authority,
        }
    }
}

#[test]
fn no_secret_is_shown() {
    for (name, shown) in [
        ("https://me:p%40ss@host:8/a/b.csv?sig=x#y", "https://host:8/a/b.csv"),
        ("https://token@host?key=x", "https://host"),
        ("https://host/@me/a.csv", "https://host/@me/a.csv"),
        ("s3://AKIA:se/cr+et@bucket/a.csv", "s3://bucket/a.csv"),
        ("s3://bucket/year=202?/kind=a/#?.parquet", "s3://bucket/year=202?/kind=a/#?.parquet"),
        ("az://box/a.fgb?sv=1&sig=x/y", "az://box/a.fgb"),
        ("abfss://box@me.dfs.core.windows.net/a", "abfss://box@me.dfs.core.windows.net/a"),
        ("folder/a?b=c.csv", "folder/a?b=c.csv"),
    ] {
        assert_eq!(shown_name(Path::new(name)), shown);
    }
}
