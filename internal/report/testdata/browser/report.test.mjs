// @ts-check
// Run by TestInBrowser, which writes the pages to $PAGES.
import assert from "node:assert/strict";
import { join } from "node:path";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

/** @typedef {import("playwright-core").Page} Page */

const FAILED = "riptide/server/dedup/repeat-not-delivered";
const browser = await chromium.launch({ executablePath: process.env.CHROME, args: ["--disable-gpu", "--disable-quic"] });
after(() => browser.close());
const context = await browser.newContext({ offline: true, viewport: { width: 1280, height: 1000 } });

/**
 * Declares a test of one page, which must log no error and load nothing else.
 * @param {string} title
 * @param {string} name
 * @param {(page: Page) => Promise<void>} body
 * @returns {void}
 */
function check(title, name, body) {
  test(title, async () => {
    const page = await context.newPage();
    const url = pathToFileURL(join(process.env.PAGES ?? "", `${name}.html`)).href;
    /** @type {string[]} */
    const trouble = [];
    page.on("pageerror", (error) => trouble.push(error.message));
    page.on("console", (message) => trouble.push(message.text()));
    page.on("request", (request) => request.url() === url || trouble.push(request.url()));
    await page.goto(url);
    await body(page);
    assert.deepEqual(trouble, []);
    await page.close();
  });
}

/** @type {(page: Page, name: string) => Promise<unknown>} */
const shoot = async (page, name) => process.env.SCREENSHOTS && page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`), fullPage: true });

/** @type {(page: Page) => Promise<string[]>} */
const shownSpecs = (page) => page.locator(".spec:not([hidden])").evaluateAll((specs) => specs.map((spec) => spec.id));

check("a failure is drawn with each packet's fate, among the target's output", "sample", async (page) => {
  assert.equal(await page.locator("main > :first-child h1").textContent(), "Does not conform");
  const spec = page.locator(`[id="${FAILED}"]`);
  assert.deepEqual(await spec.locator(".tag").allTextContents(), ["lost", "delayed 2.5 ms", "duplicated", "here"]);
  const rows = await spec.locator(".row .wire").allTextContents();
  assert.match(rows.slice(6, 9).join("|"), /^Reliable seq=2 .*\|got message 1\|lostAck/);

  await spec.locator(".arrows g").first().waitFor({ state: "attached" });
  const boxes = await spec.locator(".arrows g").evaluateAll((arrows) => arrows.map((arrow) => arrow.getBoundingClientRect().toJSON()));
  assert.equal(boxes.length, 13);
  assert.ok(boxes.every((box, i) => i === 0 || box.top > boxes[i - 1].top), "time runs down");
  assert.ok(boxes[7].width < 0.7 * boxes[6].width, "a lost packet stops short");
  assert.ok(boxes[8].bottom > boxes[9].bottom, "a delayed packet arrives after the one that overtook it");
  const colours = await spec.locator(".shaft").evaluateAll((paths) => paths.map((path) => getComputedStyle(path).stroke));
  assert.equal(colours.filter((colour) => colour === colours[11]).length, 1, "the blamed packet has a colour of its own");
});

check("a click shows a packet's bytes, and a field lights its own", "sample", async (page) => {
  const spec = page.locator(`[id="${FAILED}"]`);
  assert.match((await spec.locator(".inspector h3").textContent()) ?? "", /seq=4/, "the blamed packet comes first");
  await spec.locator(".packet.dropped").click();
  assert.equal(await spec.locator(".inspector h3").textContent(), "Ack last=2");
  await spec.locator(".field", { hasText: "seq" }).hover();
  assert.deepEqual(await spec.locator(".byte.lit").allTextContents(), ["27", "00", "10"]);
  await spec.locator(".byte").last().hover();
  assert.match((await spec.locator(".field.lit").textContent()) ?? "", /^payload/);
});

check("intervals are plotted against their band", "sample", async (page) => {
  await page.goto(`${page.url()}#riptide/server/resend/interval`);
  await page.locator(".plot").waitFor();
  const band = await page.locator(".band").boundingBox();
  assert.ok(band);
  const dots = await page.locator(".plot circle").evaluateAll((circles) => circles.map((circle) => circle.getBoundingClientRect().x));
  assert.deepEqual(dots.map((x) => x > band.x && x < band.x + band.width), [false, false, true, false, false]);
});

check("filters combine, and all of it works by keyboard", "sample", async (page) => {
  await page.locator(".chip.fail").press("Enter");
  assert.deepEqual(await shownSpecs(page), [FAILED, "riptide/server/handshake/welcome"]);
  await page.keyboard.type("/ECHOED");
  assert.deepEqual(await shownSpecs(page), [FAILED]);
  for (const key of ["Enter", "Tab", "Tab", "ArrowUp", "ArrowUp"]) await page.keyboard.press(key);
  assert.match((await page.locator(":focus").textContent()) ?? "", /duplicated/);
  assert.match((await page.locator(".inspector").first().textContent()) ?? "", /duplicated/);
  await page.keyboard.press("Escape");
  assert.equal((await shownSpecs(page)).length, 9);
  await page.keyboard.type("nnnkj");
  assert.equal(await page.locator("[open]:focus-within").getAttribute("id"), "riptide/server/resend/interval");
});

check("it follows light and dark, and fits a phone", "sample", async (page) => {
  await page.locator(".spec.warn summary").click();
  await page.evaluate(() => scrollTo(0, 0));
  const backgrounds = new Set();
  for (const colorScheme of /** @type {const} */ (["dark", "light"])) {
    await page.emulateMedia({ colorScheme });
    backgrounds.add(await page.evaluate(() => getComputedStyle(document.body).backgroundColor));
    await shoot(page, colorScheme);
  }
  assert.equal(backgrounds.size, 2);
  await page.setViewportSize({ width: 390, height: 800 });
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
  await shoot(page, "phone");
});

check("a target's markup stays text", "poisoned", async (page) => {
  for (const part of [".fact-got", ".line.output", ".inspector"]) {
    assert.match((await page.locator(part).first().textContent()) ?? "", /<img src=x/);
  }
  assert.equal(await page.locator("img").count(), 0);
  assert.equal(await page.evaluate(() => "owned" in window), false);
});

check("of 1,000 specs, only the open ones are drawn", "large", async (page) => {
  assert.equal((await shownSpecs(page)).length, 1000);
  assert.equal(await page.locator(".trace").count(), 3);
  await page.locator("#search").fill("spec0995");
  await page.locator(".spec:not([hidden]) summary").click();
  await page.locator(".spec:not([hidden]) .blamed").waitFor();
  assert.equal(await page.locator(".trace").count(), 4);
});

check("a run without specs says why", "empty", async (page) => {
  assert.match(await page.locator("header").innerText(), /No verdict[^]*the target did not start/);
});

check("the matrix sets implementations against topics", "matrix", async (page) => {
  assert.deepEqual(await page.locator("#topics thead code").allTextContents(), ["./server", "python3 other.py"]);
  assert.deepEqual(await page.locator("#topics tr", { hasText: "dedup" }).locator("strong").allTextContents(), ["1/2", "1/1"]);
  assert.deepEqual(await page.locator("#specs tr", { hasText: FAILED }).locator("strong").allTextContents(), ["FAIL", "PASS"]);
  await shoot(page, "matrix");
});
