//! The statement as a page: what it says, and how it behaves in a browser.

#[path = "common/fee.rs"]
mod common;

use std::net::TcpListener;
use std::os::unix::fs::MetadataExt;
use std::time::Duration;

use common::{EXAMPLE, HOSTILE, fee, half_month, stdout};
use serde_json::{Value, json};

fn page(counters: &str, args: &[&str]) -> String {
    stdout(fee(counters, &[&["--format", "html"], args].concat()))
}

#[test]
fn the_example_is_worked_as_in_the_filings() {
    let page = page(EXAMPLE, &[]).replace('\u{a0}', " ");
    let mut rest = page.as_str();
    for step in [
        "10,000,000 × 0 + 0 × 1 + 5,000,000 × 2 + 0 × 3</small></dt><dd>10,000,000<",
        "10,000,000 ÷ 90,000 executed orders: above 100</small></dt><dd>111.11<",
        "10,000,000 − 100 × 90,000</small></dt><dd>1,000,000<",
        "10,000,000 ÷ 21 trading days; under 100,000 is exempt</small></dt><dd>476,190.48<",
        "1,000,000 × $0.005, the rate for a ratio up to 1,000</small></dt><dd>$5,000.00<",
        "2012-06-05: ratio 111.11, month to date 111.11",
        "Top 1 of 2 symbols",
        "registered</small></dt><dd>20,000,000<",
        "No traffic is known to have been lost",
    ] {
        rest = rest.split_once(step).unwrap_or_else(|| panic!("no `{step}` in its place")).1;
    }
}

#[test]
fn the_overview_leads_to_those_who_owe_and_every_link_has_its_target() {
    let page = page(&half_month(300), &[]);
    let links: Vec<_> =
        page.split("href=\"#").skip(1).filter_map(|s| s.split('"').next()).collect();
    let mut first = links[..3].to_vec();
    first.sort_unstable();
    assert_eq!(first, ["nasdaq-2012-06-M000", "nasdaq-2012-06-M100", "nasdaq-2012-06-M200"]);
    assert_eq!(links[3], "nasdaq-2012-06-M001");
    let ids: Vec<_> = page.split(" id=\"").skip(1).filter_map(|s| s.split('"').next()).collect();
    assert!(links.iter().all(|link| ids.contains(link)));
    assert_eq!((ids.len(), page.matches("member folded").count()), (301, 296));
    assert!(page.find("This statement is incomplete").unwrap() < page.find("M000").unwrap());
}

#[test]
fn text_from_the_wire_stays_text() {
    let page = page(HOSTILE, &["--by", "symbol"]);
    assert!(page.contains("&#60;b&#62;") && page.contains("&#60;img&#62;"));
    assert!(!page.contains("<b>") && !page.contains("<img") && !page.contains('\x1b'));
}

/// Loads the page in frames of each width, without its security policy so that an attempt to fetch
/// would show, and then replaces itself with what it measured. On the smallest phones a table may
/// scroll within its own box.
const PROBE: &str = r#"<body><script>
const page = PAGE.replace(/<meta http-equiv="Content-Security-Policy"[^>]*>/, "");
const frames = [1280, 1024, 390, 320].map(width => {
  const frame = Object.assign(document.createElement("iframe"), { width, srcdoc: page });
  return document.body.appendChild(frame);
});
onload = () => {
  const widths = test => frames.filter(f => test(f.contentDocument)).map(f => +f.width);
  const spills = element => element.scrollWidth > element.clientWidth;
  document.body.textContent = JSON.stringify({
    drawn: widths(d => d.querySelector("h1").offsetHeight).length,
    overflowing: widths(d => spills(d.documentElement)),
    scrolling_tables: widths(d => [...d.querySelectorAll(".scroll")].some(spills)).filter(w => w > 320),
    fetching: widths(d => d.defaultView.performance.getEntriesByType("resource").length),
  });
};
</script>"#;

fn in_chromium(page: &str) -> Value {
    let folder = tempfile::tempdir().unwrap();
    let probe = folder.path().join("probe.html");
    let literal = json!(page).to_string().replace('<', "\\u003c");
    std::fs::write(&probe, format!("<meta charset=utf-8>{}", PROBE.replace("PAGE", &literal)))
        .unwrap();
    let is_root = folder.path().metadata().unwrap().uid() == 0;
    let dom = stdout(
        assert_cmd::Command::new("chromium")
            .args([
                "--headless",
                "--disable-gpu",
                "--disable-quic",
                "--no-first-run",
                "--disable-sync",
            ])
            .args(["--disable-background-networking", "--disable-component-update", "--dump-dom"])
            .arg("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
            .arg(format!("--user-data-dir={}", folder.path().join("profile").display()))
            .args(is_root.then_some("--no-sandbox"))
            .arg(&probe)
            .timeout(Duration::from_secs(300))
            .assert(),
    );
    let body = dom.split_once("<body>").and_then(|(_, rest)| rest.split_once("</body>"));
    serde_json::from_str(body.unwrap().0).unwrap()
}

#[test]
#[ignore = "needs Chromium"]
fn pages_fit_every_width_and_fetch_nothing() {
    let clean = json!({"drawn": 4, "overflowing": [], "scrolling_tables": [], "fetching": []});
    for counters in [EXAMPLE, &half_month(1), &half_month(300)] {
        assert_eq!(in_chromium(&page(counters, &[])), clean);
    }
    for page in [page(&half_month(1), &["--by", "day"]), page(HOSTILE, &[])] {
        // These figures are too many or too long for a phone.
        let mut found = in_chromium(&page);
        found["scrolling_tables"] = json!([]);
        assert_eq!(found, clean);
    }
}

#[test]
#[ignore = "needs Chromium"]
fn the_probe_notices_a_wide_page_that_fetches() {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = server.local_addr().unwrap();
    std::thread::spawn(move || server.incoming().take(100).for_each(drop));
    let faults = format!("<main><p style='width:600px'><img src='http://{address}/'></p>");
    let found = in_chromium(&page(EXAMPLE, &[]).replace("<main>", &faults));
    assert_eq!(found["overflowing"], json!([390, 320]));
    assert_eq!(found["fetching"], json!([1280, 1024, 390, 320]));
}
