"""The page answers the question that each kind of summary can answer, and keeps it in the address."""

import re
from datetime import UTC, datetime, timedelta

from case import NODE, PODS, PageCase
from playwright.sync_api import Locator, expect

HOURS = {"bucket": "3600s", "retention": "3000000000s"}
FULL = (4, 0)


def ago(**span: float) -> str:
    return (datetime.now(UTC) - timedelta(**span)).isoformat()


class QuestionsTest(PageCase):
    def tile(self, title: str) -> Locator:
        return self.card("needed").get_by_role("group", name=title, exact=True)

    def verdict(self, when: str) -> Locator:
        return self.page.get_by_role("group", name=f"Fit {when}")

    def store(self, name: str, **settings: object) -> None:
        self.server.call("UpdateSummary", {"name": name, "settings": settings})

    def snapshots(self, name: str, counts: dict[str, int]) -> None:
        for time, count in counts.items():
            self.server.call(
                "SetSnapshot", {"name": name, "source": "eu", "time": time, "values": FULL, "counts": [count]}
            )

    def test_arrivals_show_the_busiest_period_and_never_the_sum(self) -> None:
        self.server.create("pods", NODE, window=HOURS)
        for hour, count in enumerate([3, 7, 5]):
            self.server.add("pods", {FULL: count}, time=f"2020-01-01T0{hour}:30:00Z")
        self.store("pods", available=6)
        page = self.open("pods", timezone_id="Asia/Tokyo")
        self.headline_is("7 nodes", "5 nodes", "6 nodes")
        expect(self.tile("Busiest hour")).to_contain_text("From Jan 1, 2020, 10:00")
        expect(self.card("Plan").locator("figcaption")).to_have_text("7 nodes")
        expect(self.verdict("in the busiest period")).to_contain_text(re.compile("^No.* fits with 1 more node"))
        expect(self.rank("name,cpu,memory,price\na,4,1,1")).to_contain_text("costs 7.")
        self.card("Over time").get_by_text("Show as a table").click()
        expect(self.card("Over time").locator("td:nth-child(2)")).to_have_text(["3", "7", "5"])

        page.get_by_label("Time range").select_option("custom")
        page.get_by_label("From", exact=True).fill("2020-01-01T11:00")
        page.get_by_role("button", name="Show", exact=True).click()
        self.headline_is("5 nodes", "5 nodes", "6 nodes")
        self.assertIn("start=2020-01-01T02%3A00", page.url)
        page.get_by_label("Time range").select_option("24h")
        expect(self.card("needed")).to_contain_text("No pods arrived in this time range")

    def test_arrivals_past_what_is_examined_are_named(self) -> None:
        self.server.create("pods", NODE, window=HOURS)
        batches = [{"name": "pods", "values": FULL, "time": ago(hours=hours)} for hours in range(1100)]
        self.server.call("Ingest", *batches)
        self.open("pods")
        expect(self.card("needed")).to_contain_text(re.compile("Only .* was examined"))

    def test_a_history_shows_now_the_peak_the_fleet_and_the_date(self) -> None:
        self.server.create("pods", NODE, window=HOURS)
        self.store("pods", available=60, maxItems=9, reserved={"memory": "1Gi"})
        growing = {ago(days=days): 50 - days // 3 + days % 2 * 2 for days in range(125, 0, -1)}
        self.snapshots("pods", growing | {ago(hours=5): 61, ago(hours=4): 30})
        page = self.open("pods")
        expect(self.tile("Now")).to_contain_text("30 nodes")
        expect(self.tile("At the peak")).to_contain_text("61 nodes")
        expect(self.tile("Fleet")).to_contain_text(re.compile(r"60 nodes.*Room for (9\d|100)% growth now"))
        expect(self.tile("Room runs out")).to_contain_text(re.compile(r"\w{3} \d+.* at the earliestProjected"))
        expect(self.card("needed")).to_contain_text("stored settings: memory 1 GiB reserved; at most 9 pods to a node.")
        expect(self.card("needed").locator(".notice")).to_contain_text('The snapshot from "eu" of pods is stale')
        expect(self.verdict("now")).to_contain_text("Yes")
        expect(self.verdict("at the peak")).to_contain_text("No")
        # The buckets are too many to solve one by one.
        expect(self.card("Over time")).to_contain_text(
            re.compile(r"worst moment in each \d+ hours.*The fleet, 60 nodes")
        )
        page.get_by_label("Time range").select_option("1h")
        expect(self.tile("At the peak")).to_contain_text("30 nodes")

    def test_a_no_has_its_reason(self) -> None:
        self.server.create("pods", NODE)
        self.server.add("pods", PODS)
        capacity = {"cpu": "4", "memory": "8Gi"}
        zones = [{"name": zone, "capacity": capacity, "available": 20, "labels": {"zone": zone}} for zone in "abc"]
        self.store("pods", fleet=zones)
        page = self.open("pods")
        expect(self.verdict("now")).to_contain_text("Yes")
        page.get_by_label("Without any one").select_option("zone")
        page.get_by_role("button", name="Check").click()
        expect(self.verdict("now")).to_contain_text(re.compile(r"^No.*breaks without [abc] \(20 nodes\).*cpu"))
        page.get_by_label("Without any one").select_option("")
        self.ask({"Nodes at hand": "45"})
        expect(self.verdict("now")).to_contain_text("It fits with 5 more nodes.")
        self.ask({"cpu capacity": "8", "memory capacity": "16Gi"})
        expect(self.verdict("now")).to_contain_text("Yes")

    def test_a_view_is_shared_by_its_address(self) -> None:
        page = self.open_pods()
        self.ask({"Growth in pods": "10", "Nodes lost": "2"})
        self.headline_is("57 nodes")
        expect(page.get_by_label("Nodes lost")).to_be_focused()
        address = page.url.partition("#")[2]
        page.go_back()
        self.headline_is("50 nodes")
        expect(page.get_by_label("Growth in pods")).to_have_value("")

        other = self.open(address)
        self.headline_is("57 nodes")
        expect(other.get_by_label("Growth in pods")).to_have_value("10")
        for wrong, cause in [("grwoth=2", '"grwoth"'), ("growth=lots", "give a number"), ("last=week", "12h or 30d")]:
            other.goto(f"{self.server.url}#pods?{wrong}")
            expect(self.card("needed").get_by_role("alert")).to_contain_text(cause)

    def test_a_union_has_shares_and_takes_no_arrivals(self) -> None:
        self.open_pods()
        self.server.create("more", NODE)
        self.server.create("hourly", NODE, window=HOURS)
        self.server.add("more", {FULL: 25})
        self.ask({"Together with": "more"})
        self.headline_is("75 nodes")
        expect(self.page.get_by_role("group", name="Shares").locator("td:nth-child(2)")).to_have_text(["100", "25"])
        self.ask({"Nodes at hand": "74"})
        expect(self.verdict("now")).to_contain_text("It fits with 1 more node.")
        self.server.add("more", {FULL: 5})
        self.headline_is("80 nodes")
        for name, cause in [("hourly", "counts arrivals"), ("absent", 'no summary "absent"')]:
            self.ask({"Together with": name})
            expect(self.card("needed").get_by_role("alert")).to_contain_text(cause)

    def test_a_schedule_asks_for_its_machines_and_shows_their_loads(self) -> None:
        self.server.create("builds", {"time": 3}, problem="VECTOR_SCHEDULING")
        self.server.add("builds", {(1,): 3})
        page = self.open("builds")
        expect(self.card("needed")).to_contain_text("leaves the number of machines open")
        page.get_by_role("spinbutton", name="Machines").fill("2")
        page.keyboard.press("Enter")
        self.headline_is("0.666666 to 0.666667 on 2 machines")
        expect(self.card("Schedule").locator(".loads output")).to_have_text(["0.6667", "0.3333"])
        counts = page.get_by_role("group", name="Other numbers")
        expect(counts.locator("tr").nth(1).get_by_role("cell")).to_have_text(["1", "1"])
