//! The numbers of the tags that Nasdaq's order entry uses.

/// No real tag: it stands for bytes that are not a `tag=value` field.
pub const MALFORMED: u32 = 0;

/// SecureData, the two passwords, and their encrypted forms.
pub(super) const SECRET: [u32; 5] = [91, PASSWORD, NEW_PASSWORD, 1402, 1404];

macro_rules! tags {
    ($($number:literal $constant:ident $name:literal,)+) => {
        $(
            #[doc = concat!("Tag ", $number, ", shown as `", $name, "`.")]
            pub const $constant: u32 = $number;
        )+

        /// The tag's name in snake case, if it is one of those here.
        pub fn name(tag: u32) -> Option<&'static str> {
            match tag {
                MALFORMED => Some("malformed_bytes"),
                $($constant => Some($name),)+
                _ => None,
            }
        }
    };
}

tags! {
    1 ACCOUNT "account",
    6 AVG_PX "avg_px",
    7 BEGIN_SEQ_NO "begin_seq_no",
    11 CL_ORD_ID "cl_ord_id",
    14 CUM_QTY "cum_qty",
    16 END_SEQ_NO "end_seq_no",
    17 EXEC_ID "exec_id",
    18 EXEC_INST "exec_inst",
    19 EXEC_REF_ID "exec_ref_id",
    20 EXEC_TRANS_TYPE "exec_trans_type",
    21 HANDL_INST "handl_inst",
    31 LAST_PX "last_px",
    32 LAST_SHARES "last_shares",
    34 MSG_SEQ_NUM "msg_seq_num",
    35 MSG_TYPE "msg_type",
    36 NEW_SEQ_NO "new_seq_no",
    37 ORDER_ID "order_id",
    38 ORDER_QTY "order_qty",
    39 ORD_STATUS "ord_status",
    40 ORD_TYPE "ord_type",
    41 ORIG_CL_ORD_ID "orig_cl_ord_id",
    43 POSS_DUP_FLAG "poss_dup_flag",
    44 PRICE "price",
    45 REF_SEQ_NUM "ref_seq_num",
    47 CAPACITY "capacity",
    49 SENDER_COMP_ID "sender_comp_id",
    50 SENDER_SUB_ID "sender_sub_id",
    52 SENDING_TIME "sending_time",
    54 SIDE "side",
    55 SYMBOL "symbol",
    56 TARGET_COMP_ID "target_comp_id",
    57 TARGET_SUB_ID "target_sub_id",
    58 TEXT "text",
    59 TIME_IN_FORCE "time_in_force",
    60 TRANSACT_TIME "transact_time",
    65 SYMBOL_SFX "symbol_sfx",
    75 TRADE_DATE "trade_date",
    76 EXEC_BROKER "exec_broker",
    95 RAW_DATA_LENGTH "raw_data_length",
    96 RAW_DATA "raw_data",
    97 POSS_RESEND "poss_resend",
    98 ENCRYPT_METHOD "encrypt_method",
    100 EX_DESTINATION "ex_destination",
    108 HEART_BT_INT "heart_bt_int",
    109 CLIENT_ID "client_id",
    110 MIN_QTY "min_qty",
    111 MAX_FLOOR "max_floor",
    112 TEST_REQ_ID "test_req_id",
    115 ON_BEHALF_OF_COMP_ID "on_behalf_of_comp_id",
    122 ORIG_SENDING_TIME "orig_sending_time",
    123 GAP_FILL_FLAG "gap_fill_flag",
    126 EXPIRE_TIME "expire_time",
    128 DELIVER_TO_COMP_ID "deliver_to_comp_id",
    141 RESET_SEQ_NUM_FLAG "reset_seq_num_flag",
    150 EXEC_TYPE "exec_type",
    151 LEAVES_QTY "leaves_qty",
    211 PEG_DIFFERENCE "peg_difference",
    340 TRAD_SES_STATUS "trad_ses_status",
    375 CONTRA_BROKER "contra_broker",
    378 EXEC_RESTATEMENT_REASON "exec_restatement_reason",
    434 CXL_REJ_RESPONSE_TO "cxl_rej_response_to",
    553 USERNAME "username",
    554 PASSWORD "password",
    797 COPY_MSG_INDICATOR "copy_msg_indicator",
    925 NEW_PASSWORD "new_password",
    8020 DISPLAY_RANGE "display_range",
    9140 DISPLAY_INST "display_inst",
    9355 CROSS_TRADE_FLAG "cross_trade_flag",
    9391 DISPLAY_EXEC_INST "display_exec_inst",
    9392 DISPLAY_PRICE "display_price",
    9396 DISPLAY_PEG_DIFFERENCE "display_peg_difference",
    9882 LIQUIDITY_FLAG "liquidity_flag",
    9883 BBO_WEIGHT_INDICATOR "bbo_weight_indicator",
    20006 CUSTOMER_TYPE "customer_type",
    22204 EXTENDED_REJECT_CODE "extended_reject_code",
}

/// For a data field, whose value may hold the delimiter, the tag that gives its length.
pub(super) const fn length_tag_of(tag: u32) -> Option<u32> {
    match tag {
        89 => Some(93),
        91 | RAW_DATA | 213 | 446 | 619 | 622 | 1185 | 1402 | 1404 => Some(tag - 1),
        349..=365 if tag % 2 == 1 => Some(tag - 1),
        _ => None,
    }
}
