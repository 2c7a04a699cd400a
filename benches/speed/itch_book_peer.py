"""Builds every book of an ITCH 5.0 file with the `itch-book` package.

    itch_book_peer.py FILE YYYY-MM-DD [--changes]

Prints the number of messages read. With --changes it prints, in place of that, each change of a
best price or size as: message number, bid, offer. Prices are in 1/10,000 of a dollar, 0 for none.
"""

import datetime
import sys

import itch_book


def main() -> None:
    path, date, *flags = sys.argv[1:]
    show_changes = flags == ["--changes"]
    feed = itch_book.Feed(path, date=datetime.date.fromisoformat(date), price_type="fixed")
    for batch in feed.batches(tables=("bbo",)):
        if show_changes:
            for row in zip(batch.bbo["seq"], batch.bbo["bid_px"], batch.bbo["ask_px"], strict=True):
                print(*row)
    if not show_changes and feed.stats:
        print(feed.stats["messages"])


if __name__ == "__main__":
    main()
