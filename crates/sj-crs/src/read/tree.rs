//! The syntax that all versions of WKT share.

/// Real definitions nest about eight deep.
const MAX_DEPTH: usize = 32;

/// `KEYWORD[value, …, CHILD[…], …]`.
#[derive(Debug)]
pub(super) struct Node {
    /// In capitals.
    pub(super) keyword: String,
    /// Texts without their quotes, numbers and bare words.
    pub(super) values: Vec<String>,
    pub(super) children: Vec<Node>,
}

/// The outermost elements. Esri puts heights in a second one.
pub(super) fn parse(text: &str) -> Option<Vec<Node>> {
    let mut rest =
        text.trim_matches(|it: char| it.is_whitespace() || it == '\u{feff}' || it == '\0');
    let all = list(&mut rest, String::new(), 0)?;
    (rest.is_empty() && all.values.is_empty()).then_some(all.children)
}

fn list(rest: &mut &str, keyword: String, depth: usize) -> Option<Node> {
    let mut node = Node { keyword, values: Vec::new(), children: Vec::new() };
    loop {
        *rest = rest.trim_start();
        if rest.starts_with('"') {
            node.values.push(quoted(rest)?);
        } else {
            let (word, after) = rest.split_at(rest.find([',', '[', ']', '(', ')'])?);
            *rest = after;
            match after.strip_prefix(['[', '(']) {
                Some(inside) if depth < MAX_DEPTH => {
                    *rest = inside;
                    node.children.push(list(rest, word.trim().to_ascii_uppercase(), depth + 1)?);
                    *rest = rest.strip_prefix([']', ')'])?;
                }
                Some(_) => return None,
                None => node.values.push(word.trim().to_owned()),
            }
        }
        *rest = rest.trim_start();
        match rest.strip_prefix(',') {
            Some(after) => *rest = after,
            None => return Some(node),
        }
    }
}

/// Two quotes in a row stand for one.
fn quoted(rest: &mut &str) -> Option<String> {
    let mut pieces = Vec::new();
    while let Some(inside) = rest.strip_prefix('"') {
        let (piece, after) = inside.split_once('"')?;
        pieces.push(piece);
        *rest = after;
    }
    Some(pieces.join("\""))
}

impl Node {
    pub(super) fn name(&self) -> &str {
        self.values.first().map_or("", String::as_str)
    }

    pub(super) fn all<'a>(&'a self, keywords: &[&str]) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(|child| keywords.contains(&child.keyword.as_str()))
    }

    pub(super) fn child(&self, keywords: &[&str]) -> Option<&Self> {
        self.all(keywords).next()
    }

    pub(super) fn need(&self, keywords: &[&str]) -> Result<&Self, String> {
        self.child(keywords).ok_or_else(|| format!("its {} has no {}", self.keyword, keywords[0]))
    }

    pub(super) fn number(&self, place: usize) -> Result<f64, String> {
        let number = self.values.get(place).and_then(|value| value.parse().ok());
        let number = number.filter(|number: &f64| number.is_finite());
        number.ok_or_else(|| format!("its {} {:?} lacks a number", self.keyword, self.name()))
    }
}
