//! `hpfc man` and `hpfc completions`, both made from the definition of the options.

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;

use crate::failure::{Context, Failure};
use crate::options::Cli;

pub fn completions(shell: Shell) -> Result<(), Failure> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "hpfc", &mut script);
    super::print(&String::from_utf8_lossy(&script))
}

/// One page, with a section for each verb. Options that several verbs share are described under the first.
pub fn page() -> Result<(), Failure> {
    let mut command = Cli::command().disable_help_subcommand(true);
    command.build();
    let mut text = render(|out| {
        let page = Man::new(command.clone());
        page.render_title(out)?;
        page.render_name_section(out)?;
        page.render_synopsis_section(out)?;
        page.render_description_section(out)
    })?;
    let mut described = Vec::new();
    for verb in command.get_subcommands() {
        let usage = verb.clone().render_usage().to_string().replace("Usage: ", "").replace('-', "\\-");
        let about = verb.get_about().map(ToString::to_string).unwrap_or_default();
        text += &format!(".SH \"HPFC {}\"\n{about}.\n.PP\n{usage}\n", verb.get_name().to_uppercase());
        let hidden = verb.clone().mut_args(|argument| {
            let key = (argument.get_id().clone(), argument.get_help().map(ToString::to_string));
            let is_hidden = described.contains(&key) || argument.is_hide_set() || argument.get_id() == "help";
            described.push(key);
            argument.hide(is_hidden)
        });
        if hidden.get_arguments().any(|argument| !argument.is_hide_set()) {
            text += &render(|out| Man::new(hidden).render_options_section(out))?.replace("\n.SH ", "\n.SS ");
        }
    }
    text += &render(|out| Man::new(command.clone()).render_extra_section(out))?.replace(".SH EXTRA", ".SH NOTES");
    super::print(&text)
}

fn render(write: impl FnOnce(&mut Vec<u8>) -> std::io::Result<()>) -> Result<String, Failure> {
    let mut out = Vec::new();
    write(&mut out).context(|| "cannot make the manual page".into())?;
    Ok(String::from_utf8_lossy(&out).into_owned())
}
