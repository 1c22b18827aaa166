//! Text for a user, in which the options that it names are values and not words.

use std::ops::Range;

use crate::setting::{Hint, Role, Setting};

/// An error's cause or a warning. As a string it names options as Rust does, and
/// [`worded`](Self::worded) names them in any other way.
///
/// ```
/// use sj_core::{Setting, message};
///
/// let file = "roads.csv";
/// let advice = message!("{file} is not UTF-8; give ", Setting::Encoding.to("latin1"));
/// let flag = advice.worded(|hint| format!("--{}", hint.full_name()));
/// assert_eq!(flag, "roads.csv is not UTF-8; give --encoding");
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Message {
    text: String,
    /// Each with the bytes of `text` that name it, in order.
    hints: Vec<(Range<usize>, Hint)>,
}

/// Joins string literals, which are formatted as by `format!`, and anything else that is
/// `Into<Message>`.
#[macro_export]
macro_rules! message {
    (@part $text:literal) => { $crate::Message::from(format!($text)) };
    (@part $other:expr) => { $crate::Message::from($other) };
    ($($part:expr),+ $(,)?) => { $crate::Message::default()$(.then($crate::message!(@part $part)))+ };
}

impl Message {
    /// This message with `next` after it.
    #[must_use]
    pub fn then(mut self, next: Self) -> Self {
        let start = self.text.len();
        let moved = |(at, hint): (Range<usize>, Hint)| (start + at.start..start + at.end, hint);
        self.hints.extend(next.hints.into_iter().map(moved));
        self.text += &next.text;
        self
    }

    /// The settings that it names.
    pub fn hints(&self) -> impl Iterator<Item = &Hint> {
        self.hints.iter().map(|(_, hint)| hint)
    }

    /// The same message, with the settings for reading a source said of that which has this `role`.
    #[must_use]
    pub fn for_role(mut self, role: Role) -> Self {
        for (_, hint) in self.hints.iter_mut().filter(|(_, hint)| hint.setting.is_per_source()) {
            hint.role = role;
        }
        self
    }

    /// Its text, with each setting as `spell` names it.
    pub fn worded(&self, spell: impl Fn(&Hint) -> String) -> String {
        let (mut text, mut copied) = (String::new(), 0);
        for (at, hint) in &self.hints {
            text.extend([&self.text[copied..at.start], &spell(hint)]);
            copied = at.end;
        }
        text + &self.text[copied..]
    }
}

impl From<String> for Message {
    fn from(text: String) -> Self {
        Self { text, hints: Vec::new() }
    }
}

impl From<&str> for Message {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<&Message> for Message {
    fn from(message: &Self) -> Self {
        message.clone()
    }
}

impl From<Hint> for Message {
    fn from(hint: Hint) -> Self {
        let text = hint.for_rust();
        Self { hints: vec![(0..text.len(), hint)], text }
    }
}

impl From<Setting> for Message {
    fn from(setting: Setting) -> Self {
        Hint::from(setting).into()
    }
}

impl std::fmt::Display for Message {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(&self.text)
    }
}

impl std::ops::Deref for Message {
    type Target = str;

    fn deref(&self) -> &str {
        &self.text
    }
}

impl AsRef<str> for Message {
    fn as_ref(&self) -> &str {
        &self.text
    }
}

impl std::borrow::Borrow<str> for Message {
    fn borrow(&self) -> &str {
        &self.text
    }
}

impl PartialEq<&str> for Message {
    fn eq(&self, text: &&str) -> bool {
        self.text == *text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_hints_are_reworded_whatever_the_text_holds() {
        let name = "--crs {} `planar`";
        let message = message!("{name}: give ", Setting::Crs.to(4326), " or ", Setting::Planar);
        assert_eq!(message, "--crs {} `planar`: give `Source::with_crs` = 4326 or `planar`");
        let worded = message.for_role(Role::Left).worded(|hint| format!("<{}>", hint.full_name()));
        assert_eq!(worded, "--crs {} `planar`: give <left-crs> or <planar>");
    }
}
