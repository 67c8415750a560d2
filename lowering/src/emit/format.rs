//! Tokens to formatted text, with the comments that tokens cannot carry.

use proc_macro2::TokenStream;
use quote::quote;
use syn::visit_mut::{self, VisitMut};

const MARK: &str = "source_line!(";

/// A statement that `source` turns into the comment with this number.
pub(super) fn comment_mark(number: usize) -> TokenStream {
    let number = super::literal(number);
    quote!(source_line!(#number);)
}

/// The emitter brackets every operation. The formatter puts back the brackets that are needed.
struct Unbracket;

impl VisitMut for Unbracket {
    fn visit_expr_mut(&mut self, expr: &mut syn::Expr) {
        while let syn::Expr::Paren(bracketed) = expr {
            *expr = std::mem::replace(&mut *bracketed.expr, syn::Expr::PLACEHOLDER);
        }
        visit_mut::visit_expr_mut(self, expr);
    }
}

pub(super) fn source(tokens: TokenStream, comments: &[String]) -> String {
    let mut file: syn::File = syn::parse2(tokens).expect("the emitter makes Rust syntax");
    Unbracket.visit_file_mut(&mut file);
    let mut text = String::new();
    for line in prettyplease::unparse(&file).lines() {
        let code = line.trim_start();
        let number = code.strip_prefix(MARK).and_then(|rest| rest.strip_suffix(");")?.parse::<usize>().ok());
        match number {
            Some(number) => text.extend([&line[..line.len() - code.len()], "// ", &comments[number], "\n"]),
            None => text.extend([line, if line == "}" { "\n\n" } else { "\n" }]),
        }
    }
    text.pop();
    text
}
