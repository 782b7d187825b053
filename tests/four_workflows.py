"""A short check of a whole stack, as a user would make it, with `fixbus load` and `fixbus send`."""

from wire import pairs

FILES = {
    "trades": "time,symbol,price,size\n2024-01-02T10:00:00Z,IBM,181.5,100\n2024-01-02T10:01:00Z,IBM,182.1,200\n",
    "markets": "market,description\nXNYS,New York\n",
    "statuses": "time,symbol,status\n2024-01-02T10:02:00Z,IBM,2\n",
    "fills": "time,account,exec_id,symbol,side,price,size\n"
    "2024-01-02T10:00:00Z,CLIENT,e1,IBM,buy,10,1\n2024-01-02T10:00:00Z,CLIENT,e2,IBM,buy,12,3\n",
}
ANSWERS = {
    "35=DO|2452=1|263=0|55=IBM|2474=1|2475=[N/A]|2456=7|2457=8|2464=7": (2478, "181.9"),
    "35=BT|1393=1|263=0|1301=XNYS": (1396, "New York"),
    "35=e|324=1|55=IBM|263=0": (326, "2"),
    "35=DW|2786=1|2788=0|54=1|124=2|32=1|17=e1|32=3|17=e2|55=IBM": (6, "11.5"),
}


def check_four_workflows(folder, fixbus):
    """`fixbus` runs a command, and gives what it prints."""
    for kind, text in FILES.items():
        (folder / f"{kind}.csv").write_text(text)
        fixbus("load", kind, str(folder / f"{kind}.csv"))
    for request, (tag, value) in ANSWERS.items():
        assert dict(pairs(fixbus("send", request, "--count", "1").strip()))[tag] == value
