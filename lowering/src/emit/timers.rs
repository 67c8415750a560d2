//! The timers of `--profile` and `--trace`.

use proc_macro2::TokenStream;
use quote::quote;

use super::{Emitter, literal};
use crate::ir::*;

impl Emitter<'_> {
    /// A jump out of the statements drops their timer too.
    pub(super) fn timer(&mut self, handle: Handle, start: Option<(usize, TimerKind)>) -> TokenStream {
        let timer = self.handle(handle, "timer");
        let Some((site, kind)) = start.map(|(site, kind)| (literal(site), kind)) else { return quote!(drop(#timer);) };
        let start = match kind {
            TimerKind::Always => quote!(start(#site)),
            TimerKind::IfLong => quote!(start_if_long(#site)),
            TimerKind::Block => quote!(start_task(#site, false)),
            TimerKind::Task => quote!(start_task(#site, true)),
        };
        quote!(let #timer = rt::Timer::#start;)
    }

    /// The first statement of an instrumented program.
    pub(super) fn start_profile(&self) -> Option<TokenStream> {
        let timing = self.cx.timing.as_ref()?;
        let sites = timing.sites.iter().map(|&(span, last)| {
            let (file, first) = self.sources.location(span);
            let text = self.sources.line_text(span).split_whitespace().collect::<Vec<_>>().join(" ");
            let (first, last) = (literal(first), literal(last.max(first)));
            quote!(rt::Site { file: #file, first: #first, last: #last, text: #text })
        });
        let report = timing.profiling.report;
        let trace = timing.profiling.trace.as_ref().map_or(quote!(None), |path| quote!(Some(#path)));
        Some(quote!(rt::start_profile(&[#(#sites),*], #report, #trace);))
    }
}
