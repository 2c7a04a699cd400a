use ordertap_protocols::fix::{self, Message, Timestamp, tag};
use ordertap_protocols::{DecodeError, Decoded};
use proptest::prelude::*;

use crate::support::*;

const ORDER: &str = "8=FIX.4.2|9=72|35=D|109=WXYZ|55=QRST.A|54=1|38=250|44=10.50|211=-0.0025|9140=Y|20006=R|10=071|";

fn soh(text: &str) -> Vec<u8> {
    text.replace('|', "\x01").into_bytes()
}

/// Frames `body`, with a checksum that is likely wrong.
fn framed(body: &str) -> Vec<u8> {
    soh(&format!("8=FIX.4.2|9={}|{body}10=000|", body.len()))
}

fn message(bytes: &[u8]) -> Message<'_> {
    let (message, length) = fix::split(bytes).unwrap().unwrap();
    assert_eq!(length, bytes.len());
    message
}

/// The fields after the MsgType.
fn tags(body: &str) -> Vec<(u32, String)> {
    let text = |value| String::from_utf8_lossy(value).replace('\x01', "|");
    let bytes = framed(&format!("35=A|{body}"));
    message(&bytes).tags().skip(1).map(|(tag, value)| (tag, text(value))).collect()
}

#[test]
fn a_new_order() {
    let bytes = soh(ORDER);
    let order = message(&bytes);
    assert_eq!(
        shown(&order),
        "new_order_single begin_string=FIX.4.2 msg_type=D client_id=WXYZ symbol=QRST.A side=1 \
         order_qty=250 price=10.50 peg_difference=-0.0025 display_inst=Y customer_type=R"
    );
    assert_eq!((order.get(tag::SIDE), order.get(tag::TEXT)), (Some(&b"1"[..]), None));
    let body = |body: &mut fix::Encoder<'_>| {
        body.text(109, "WXYZ").text(55, "QRST.A").code(54, b'1').number(38, 250);
        body.price(44, price(105_000)).offset(211, -25).code(9140, b'Y').code(20006, b'R');
    };
    assert_eq!(encoded(|out| fix::encode("FIX.4.2", "D", out, body)), bytes);
    assert!(order.checksum_matches() && order.is_plausible());
    assert!(!message(&soh(&ORDER.replace("250", "251"))).checksum_matches());
}

#[test]
fn every_beginning_of_a_message_asks_for_more() {
    for text in [ORDER, "8=FIXT.1.1|9=000006|35=PQ|10=000|"] {
        let bytes = soh(text);
        assert!((0..bytes.len()).all(|cut| matches!(fix::split(&bytes[..cut]), Ok(None))));
        assert_eq!(fix::split(&bytes.repeat(2)).unwrap().unwrap().1, bytes.len());
    }
}

#[test]
fn bytes_that_start_no_message_are_refused_as_soon_as_that_shows() {
    use DecodeError::{BadField, BadLength};
    for (text, error) in [
        ("G", BadField("begin_string")),
        ("8=O", BadField("begin_string")),
        ("8=FIXC", BadField("begin_string")),
        ("8=FIX.4.2|3", BadField("begin_string")),
        ("8=FIX.4.2|9=|", BadLength),
        ("8=FIX.4.2|9=-", BadLength),
        ("8=FIX.4.2|9=4|", BadLength),
        ("8=FIX.4.2|9=99999", BadLength),
        ("8=FIX.4.2|9=0000000000000", BadLength),
        ("8=FIX.4.2|9=20|49", BadField("msg_type")),
        ("8=FIX.4.2|9=6|35=0|10=000|8", BadLength),
        ("8=FIX.4.2|9=5|35=0|10=0x0|", BadLength),
    ] {
        assert_eq!(fix::split(&soh(text)).err(), Some(error), "{text}");
    }
}

#[test]
fn the_longest_message_is_read_and_a_longer_one_refused() {
    let with_text = |length| framed(&format!("35=0|58={}|", "x".repeat(length)));
    let longest = fix::MAX_MESSAGE_LEN - 34;
    assert_eq!(with_text(longest).len(), fix::MAX_MESSAGE_LEN);
    assert_eq!(message(&with_text(longest)).get(tag::TEXT).unwrap().len(), longest);
    assert_eq!(fix::split(&with_text(longest + 1)).err(), Some(DecodeError::BadLength));
}

#[test]
fn data_fields_may_hold_the_delimiter() {
    let data = format!("a|10=000|{}|55=X|", "b".repeat(70));
    for (length, field) in
        [(90, 91), (93, 89), (95, 96), (212, 213), (348, 349), (354, 355), (364, 365)]
    {
        let expected = [(length, data.len().to_string()), (field, data.clone()), (55, "Y".into())];
        assert_eq!(tags(&format!("{length}={}|{field}={data}|55=Y|", data.len())), expected);
    }
    assert_eq!(tags("95=1|96=||"), [(95, "1".into()), (96, "|".into())]);
    assert_eq!(tags("96=a|55=Y|"), [(96, "a".into()), (55, "Y".into())], "with no length");
}

#[test]
fn malformed_fields_are_given_and_not_skipped() {
    for field in ["", "55", "=1", "5x=1", "99999999999=1"] {
        assert_eq!(
            tags(&format!("{field}|55=Y|")),
            [(tag::MALFORMED, field.into()), (55, "Y".into())]
        );
    }
    for length in ["2", "9", "x", "99999999999999999999999"] {
        let rest = (tag::MALFORMED, "a|55=Y|".into());
        assert_eq!(tags(&format!("95={length}|96=a|55=Y|")), [(95, length.into()), rest]);
    }
}

#[test]
fn passwords_are_never_shown() {
    for secret in [
        "554=sesame",
        "925=sesame",
        "0554=sesame",
        "554 =sesame",
        "554=x|sesame",
        "95=6|96=sesame",
        "95=9|96=sesame",
    ] {
        let bytes = framed(&format!("35=A|553=user|{secret}|"));
        let text = format!("{} {:?}", shown(&message(&bytes)), message(&bytes));
        assert!(text.contains("username=user") && !text.contains("sesame"), "{text}");
    }
    assert!(
        shown(&message(&framed("35=B|95=4|96=news|7777=x|"))).ends_with("raw_data=news tag_7777=x")
    );
}

#[test]
fn decimals() {
    for (text, units) in [
        ("10.05", 100_500),
        ("7", 70_000),
        ("7.", 70_000),
        (".5", 5000),
        ("099.000", 990_000),
        ("0.123456", 1234),
    ] {
        assert_eq!(fix::parse_price(text.as_bytes()), Some(price(units)), "{text}");
        assert_eq!(fix::parse_offset(format!("-{text}").as_bytes()), Some(-(units as i64)));
        assert_eq!(fix::parse_offset(format!("+{text}").as_bytes()), Some(units as i64));
    }
    for text in ["", ".", "-1", "1e3", "1.2.3", "1.00000x", " 1", "1844674407370956"] {
        assert_eq!(fix::parse_price(text.as_bytes()), None, "{text}");
    }
    let numbers = ["0100", "100.00", "100.5", "", "-1", "18446744073709551616"];
    assert_eq!(
        numbers.map(|text| fix::parse_number(text.as_bytes())),
        [Some(100), Some(100), None, None, None, None]
    );
}

#[test]
fn timestamps() {
    for (text, unix_nanos, resolution_nanos) in [
        ("19700101-00:00:00", 0, 1_000_000_000),
        ("20000229-23:59:59.5", 951_868_799_500_000_000, 100_000_000),
        ("20120605-13:30:00.123", 1_338_903_000_123_000_000, 1_000_000),
        ("20241231-00:00:01.123456", 1_735_603_201_123_456_000, 1000),
        ("21000301-00:00:00.123456789999", 4_107_542_400_123_456_789, 1),
    ] {
        assert_eq!(
            fix::parse_timestamp(text.as_bytes()),
            Some(Timestamp { unix_nanos, resolution_nanos }),
            "{text}"
        );
    }
    for text in [
        "20120605",
        "20120605 13:30:00",
        "20120605-13:30:00.",
        "20120605-13:30:00Z",
        "20120605-24:00:00",
        "20120600-13:30:00",
        "20120631-13:30:00",
        "20121301-13:30:00",
        "21000229-13:30:00",
        "19691231-23:59:59",
        "99991231-23:59:59",
    ] {
        assert_eq!(fix::parse_timestamp(text.as_bytes()), None, "{text}");
    }
}

proptest! {
    #[test]
    fn tags_are_those_that_were_written(
        fields in proptest::collection::vec((prop_oneof![1..89u32, 100..200u32, 2000..99_999u32], "[ -{]{0,90}"), 0..12),
    ) {
        let body: String = fields.iter().map(|(tag, value)| format!("{tag}={value}|")).collect();
        prop_assert_eq!(tags(&body), fields);
    }

    #[test]
    fn values_survive_the_encoder(nanos: u64, decimals in 0..=9u8, units: u64, offset in -i64::MAX..) {
        let bytes = encoded(|out| fix::encode("FIX.4.2", "8", out, |body| {
            body.timestamp(60, nanos, decimals).price(44, price(units)).offset(211, offset);
        }));
        let value = |tag| message(&bytes).get(tag).unwrap();
        let time = fix::parse_timestamp(value(60)).unwrap();
        prop_assert_eq!(time.unix_nanos, nanos - nanos % 10u64.pow(9 - u32::from(decimals)));
        prop_assert_eq!(fix::parse_price(value(44)), Some(price(units)));
        prop_assert_eq!(fix::parse_offset(value(211)), Some(offset));
    }
}

proptest! {
    #[test]
    fn a_walk_in_one_go_meets_the_same_fields_as_one_in_steps(
        body in "(\\||=|95=[1-9]\\|96=|\\|354=2\\|355=|\\|[0-9:]{1,5}=|[0-9]{1,3}|x{60,70}){0,50}",
        stepped in 0..3_usize,
    ) {
        let bytes = framed(&format!("35=A{body}|"));
        let mut steps = message(&bytes).tags();
        (0..stepped).for_each(|_| _ = steps.next());
        let mut folded = Vec::new();
        steps.clone().for_each(|field| folded.push(field));
        prop_assert_eq!(folded, Vec::from_iter(std::iter::from_fn(|| steps.next())));
    }

    #[test]
    fn a_tag_of_any_length_is_its_number(tag in "[1-9][0-9]{0,5}") {
        prop_assert_eq!(tags(&format!("{tag}=7=|")), [(tag.parse().unwrap(), "7=".into())]);
    }

    #[test]
    fn numbers_are_read_as_the_standard_library_reads_them(text in "[0-9]{0,11}[/:0-9]?[0-9]{0,10}") {
        prop_assert_eq!(fix::parse_number(text.as_bytes()), text.parse().ok());
    }

    #[test]
    fn two_decimals_give_the_same_price_as_three(text in "[0-9x]{0,17}\\.[0-9:]{2}") {
        let longer = format!("{text}0");
        prop_assert_eq!(fix::parse_price(text.as_bytes()), fix::parse_price(longer.as_bytes()));
    }

    #[test]
    fn text_of_any_length_is_padded_or_refused(text in "[!-~]{0,18}") {
        let padded = |width| (text.len() <= width).then(|| format!("{text:width$}").into_bytes());
        prop_assert_eq!(ordertap_protocols::pad::<4>(&text).map(Vec::from), padded(4));
        prop_assert_eq!(ordertap_protocols::pad::<8>(&text).map(Vec::from), padded(8));
        prop_assert_eq!(ordertap_protocols::pad::<14>(&text).map(Vec::from), padded(14));
        prop_assert_eq!(ordertap_protocols::pad::<17>(&text).map(Vec::from), padded(17));
    }
}
