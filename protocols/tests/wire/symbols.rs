use ordertap_protocols::symbols::{from_cqs, to_cqs};
use ordertap_protocols::{Symbol, pad};

#[test]
fn each_suffix_translates_both_ways() {
    for (nasdaq, cqs) in [
        ("QRS", "QRS"),
        ("QRS.B", "QRS.B"),
        ("QRS.W", "QRS.W"),
        ("QRS-", "QRSp"),
        ("QRS-Q", "QRSpQ"),
        ("QRS+", "QRS.WS"),
        ("QRS+A", "QRS.WS.A"),
        ("QRS=", "QRS.U"),
        ("QRS^", "QRSr"),
        ("QRS#", "QRSw"),
        ("QRS$", "QRS.WD"),
        ("QRS*", "QRS.CL"),
        ("QRS%", "QRS.CV"),
        ("QRS@", "QRS.PP"),
        ("QRS!", "QRS.EC"),
        ("QRS~", "QRS.TEST"),
        ("QRS.A#", "QRS.Aw"),
        ("QRS+#", "QRS.WSw"),
        ("QRS^#", "QRSrw"),
        ("QRS-A*", "QRSpA.CL"),
        ("QRS-$", "QRSp.WD"),
    ] {
        let (symbol, padded) = (Symbol::new(nasdaq).unwrap(), pad::<11>(cqs).unwrap());
        assert_eq!(from_cqs(&padded), Some(symbol), "{cqs}");
        assert_eq!(to_cqs(symbol), Some(padded), "{nasdaq}");
    }
}

#[test]
fn class_u_meets_units_in_cqs() {
    assert_eq!(to_cqs(Symbol::new("QRS.U").unwrap()), pad("QRS.U"));
}

#[test]
fn a_spelling_with_no_known_counterpart_is_not_guessed() {
    for cqs in [
        "QRS.CT",
        "QRS.CVR",
        "QRS.PT.CL",
        "QRS.W.WS",
        "QRSpCA",
        "QRS.",
        "QRS+",
        "Q RS",
        "ABCDEFGHr",
        "pA",
        "",
    ] {
        assert_eq!(from_cqs(cqs.as_bytes()), None, "{cqs}");
    }
    for nasdaq in ["QRS.", "QRS.AB", "QRS^A", "QRSp", "ABCDEFG~", ""] {
        assert_eq!(to_cqs(Symbol::new(nasdaq).unwrap()), None, "{nasdaq}");
    }
}
