//! Deals the functions of a large program into modules, as rustc optimises each module on a thread of its own.

use proc_macro2::{TokenStream, TokenTree};
use quote::{format_ident, quote};

/// In tokens. A function up to this size is worth inlining, also into other modules.
const SMALL: usize = 1500;
const PART: usize = 40_000;

/// A function without its documentation, and that.
pub(super) struct Item {
    pub doc: String,
    pub function: TokenStream,
}

fn size(tokens: TokenStream) -> usize {
    tokens.into_iter().map(|token| if let TokenTree::Group(it) = token { 1 + size(it.stream()) } else { 1 }).sum()
}

pub(super) fn arrange(items: Vec<Item>) -> TokenStream {
    let sizes: Vec<usize> = items.iter().map(|item| size(item.function.clone())).collect();
    if sizes.iter().sum::<usize>() <= PART {
        return items.into_iter().map(|Item { doc, function }| quote!(#[doc = #doc] #function)).collect();
    }
    let (mut parts, mut filled) = (Vec::new(), PART);
    for (Item { doc, function }, size) in items.into_iter().zip(sizes) {
        if filled + size > PART {
            parts.push(TokenStream::new());
            filled = 0;
        }
        filled += size;
        // LLVM would inline whatever is called once, and takes more than linear time over the result.
        let inlining = if size <= SMALL { quote!(#[inline]) } else { quote!(#[inline(never)]) };
        parts.last_mut().expect("there is a part").extend(quote!(#[doc = #doc] #inlining pub(super) #function));
    }
    let module = |(number, functions): (usize, TokenStream)| {
        let name = format_ident!("__part_{number}");
        quote!(use #name::*; mod #name { use super::*; #functions })
    };
    (1..).zip(parts).map(module).collect()
}
