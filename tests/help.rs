//! `--help`, shell completions and the manual page, for every subcommand that there is.

use assert_cmd::cargo::cargo_bin_cmd;

fn output_of(args: &[&str]) -> String {
    let run = cargo_bin_cmd!("ordertap").args(args).assert().success().stderr("");
    String::from_utf8(run.get_output().stdout.clone()).unwrap()
}

/// Each subcommand's name and summary, as `--help` lists them.
fn subcommands() -> Vec<(String, String)> {
    let help = output_of(&["--help"]);
    let list = help.lines().skip_while(|&line| line != "Commands:").skip(1);
    let commands: Vec<_> = list
        .take_while(|line| !line.is_empty())
        .filter(|line| !line.starts_with("   "))
        .map(|line| line.trim().split_once(' ').unwrap_or((line.trim(), "")))
        .filter(|&(name, _)| name != "help")
        .map(|(name, summary)| (name.to_string(), summary.trim().to_string()))
        .collect();
    assert!(commands.iter().any(|(name, _)| name == "replay"), "{help}");
    commands
}

#[test]
fn every_subcommand_has_a_summary_and_an_example() {
    let lacks_one = |(name, summary): &(String, String)| {
        let help = output_of(&[name, "--help"]);
        let examples = help.split_once("\nExample").map_or("", |(_, examples)| examples);
        summary.is_empty() || !examples.contains(&format!("ordertap {name}"))
    };
    let lacking: Vec<_> = subcommands().into_iter().filter(lacks_one).collect();
    assert_eq!(lacking, []);
}

#[test]
fn completions_know_every_subcommand() {
    for shell in ["bash", "zsh", "fish"] {
        let script = output_of(&["completions", shell]);
        assert!(script.contains("market-makers"), "{shell}");
        for (name, _) in subcommands() {
            assert!(script.contains(&name), "{shell} lacks {name}");
        }
    }
    cargo_bin_cmd!("ordertap").args(["completions", "sh"]).assert().code(2).stdout("");
}

#[test]
fn the_manual_page_covers_every_subcommand() {
    let page = output_of(&["man"]);
    assert_eq!(page.matches("\n.TH ORDERTAP 1").count(), 1);
    for (name, _) in subcommands() {
        assert!(page.contains(&format!(".SH \"ORDERTAP {}\"", name.to_uppercase())), "{name}");
    }
    assert!(page.contains(r"\-\-market\-makers") && page.contains("ordertap man | man"));
}

#[test]
#[ignore = "needs groff"]
fn the_manual_page_renders_without_warnings() {
    let mut groff = assert_cmd::Command::new("groff");
    groff.args(["-man", "-Tutf8", "-ww", "-z"]).write_stdin(output_of(&["man"]));
    groff.assert().success().stderr("");
}
