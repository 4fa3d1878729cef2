"""From a field to the manual, in Chromium against the real server."""

from playwright.sync_api import expect

from support.workbench import settled


def test_a_field_leads_to_its_row_in_the_manual_which_can_be_searched(page):
    page.goto("/workbench/?example=wo3-subgroups")
    settled(page)
    assert page.locator("#forms .field a.help").count() > 5
    expect(page.locator("#forms .field:not(:has(a.help))")).to_have_count(0)

    with page.context.expect_page() as opened:
        page.get_by_label("Tube", exact=True).press("F1")
    with opened.value as manual:
        manual.wait_for_url("**/model-keys/#instrument.wavelength")
        expect(manual.locator("tr:has(:target)")).to_contain_text("CuKa is the doublet")
        expect(manual.locator(":target")).to_be_in_viewport()

        # Other analyses have a key of this name too.
        page.locator("a.help[href*='path=analysis&path=basis']").click()
        manual.wait_for_url("**/model-keys/#subgroupsearch.basis")

        manual.get_by_role("searchbox").fill("brindley")
        manual.keyboard.press("Enter")
        manual.locator(".manual-hits a").first.click()
        manual.wait_for_url("**/manual/*/*/#*")
        expect(manual.locator("article")).to_contain_text("Brindley")
        expect(manual.locator(".manual-pages [aria-current=page]")).to_have_text(manual.locator("h1").inner_text())
