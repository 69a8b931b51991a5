//! Text as markup. All that comes from a game or a user passes through [`escape`].

use super::label;
use crate::text;

/// A few screens of text. The JSON result has the whole of a message or of the parameters.
const MOST_CHARACTERS: usize = 10_000;

/// A table, of which the first row is the heading.
pub(super) fn table(rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let row = |tag: &str, cells: Vec<String>| {
        let cells = cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(&label(cell))));
        format!("<tr>{}</tr>\n", cells.collect::<String>())
    };
    let mut rows = rows.into_iter();
    let heading = row("th", rows.next().unwrap_or_default());
    let body: String = rows.map(|cells| row("td", cells)).collect();
    format!(
        r#"<div class="scrolls"><table><thead>{heading}</thead><tbody>{body}</tbody></table></div>"#
    )
}

/// The items of a list of names and values.
pub(super) fn definitions<'a>(items: impl IntoIterator<Item = (&'a str, String)>) -> String {
    let item = |(name, value): (_, String)| {
        format!("<dt>{}</dt><dd>{}</dd>\n", escape(name), escape(&value))
    };
    items.into_iter().map(item).collect()
}

/// A message as markup, with what it has between backticks as code.
pub(super) fn prose(text: &str) -> String {
    let escaped = escape(text);
    let (mut markup, mut rest) = (String::new(), escaped.as_str());
    while let Some((before, after)) = rest.split_once('`')
        && let Some((code, after)) = after.split_once('`')
    {
        markup += &format!("{}<code>{code}</code>", unbroken(before));
        rest = after;
    }
    markup + &unbroken(rest)
}

/// Keeps a line from breaking at the hyphen of a flag or of an exponent.
fn unbroken(markup: &str) -> String {
    let word = |word: &str| {
        let is_flag_or_number = word.starts_with(|c: char| c == '-' || c.is_ascii_digit());
        match is_flag_or_number && word.contains('-') {
            true => format!("<span class=\"whole\">{word}</span>"),
            false => word.to_owned(),
        }
    };
    markup.split(' ').map(word).collect::<Vec<_>>().join(" ")
}

/// Text as it may stand between tags or in a quoted attribute.
pub(super) fn escape(text: &str) -> String {
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    let text = text::plain(&text::abridged(text, MOST_CHARACTERS)).into_owned();
    entities.into_iter().fold(text, |text, (character, entity)| text.replace(character, entity))
}
