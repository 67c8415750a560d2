//! The blocks of code in a page of Markdown.

use regex::Regex;

#[derive(Default)]
pub struct Block {
    pub line: usize,
    /// Empty for an indented block.
    pub language: String,
    /// The other words after the fence.
    attributes: Vec<String>,
    /// The HTML comment just above, which readers do not see.
    pub comment: String,
    pub text: String,
}

impl Block {
    /// The value of `name=value`, or nothing for a bare `name`.
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes
            .iter()
            .find_map(|word| if word == name { Some("") } else { word.strip_prefix(name)?.strip_prefix('=') })
    }
}

pub fn blocks(page: &str) -> Vec<Block> {
    let (mut blocks, mut comment, mut follows_blank) = (Vec::new(), String::new(), true);
    let mut lines = (1..).zip(page.lines()).peekable();
    while let Some((line, text)) = lines.next() {
        let mut block = Block { line, ..Block::default() };
        if let Some(start) = text.strip_prefix("<!--") {
            comment = start.into();
            while !comment.ends_with("-->") {
                comment += &format!("\n{}", lines.next().expect("a comment ends").1);
            }
            comment = comment.trim_end_matches("-->").trim().into();
            continue;
        } else if let Some(info) = text.strip_prefix("```") {
            let mut words = info.split_whitespace().map(String::from);
            (block.language, block.attributes) = (words.next().unwrap_or_default(), words.collect());
            block.text =
                lines.by_ref().map(|it| it.1).take_while(|&it| it != "```").flat_map(|it| [it, "\n"]).collect();
        } else if follows_blank && text.starts_with("    ") {
            let rest = std::iter::from_fn(|| lines.next_if(|it| it.1.starts_with("    "))).map(|it| it.1);
            block.text = [text].into_iter().chain(rest).flat_map(|it| [&it[4..], "\n"]).collect();
        } else {
            follows_blank = text.is_empty();
            if !follows_blank {
                comment.clear();
            }
            continue;
        }
        blocks.push(Block { comment: std::mem::take(&mut comment), ..block });
    }
    blocks
}

/// The files that the page links to, or shows.
pub fn links(page: &str) -> Vec<String> {
    let link = Regex::new(r"\[[^\[\]`]+\]\(([\w./-]+)[#)]").expect("a valid pattern");
    link.captures_iter(page).map(|found| found[1].to_owned()).collect()
}
