/** Headless Chromium on the console of an office. Each test also fails on what the page should never do. */
import { existsSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { afterAll, afterEach, beforeAll, expect } from "vitest";
import { TenantServiceService } from "../../lib/platform/gen/centralka/v1/tenants.ts";
import { LIMIT_MS } from "../support/wait.ts";

export const [WIDE, NARROW] = [
  { width: 1200, height: 800 },
  { width: 375, height: 740 },
];

export const launch = () =>
  chromium.launch({
    executablePath: process.env.PATH.split(delimiter)
      .map((folder) => join(folder, "chromium"))
      .find(existsSync),
    args: ["--disable-gpu", "--disable-quic", "--no-proxy-server"],
  });

export const eventually = (read, timeout = LIMIT_MS) => expect.poll(read, { timeout, interval: 50 });

export class Tab {
  faults = [];

  static async open(browser, stack, options = {}) {
    const page = await browser.newPage({ viewport: WIDE, locale: "en-GB", ...options });
    const tab = Object.assign(new Tab(), { page, stack, origin: `http://${stack.host}:8080` });
    page.setDefaultTimeout(LIMIT_MS);
    page.on("pageerror", (error) => tab.faults.push(error.message));
    page.on("dialog", (dialog) => tab.faults.push(`a script opened a dialog: ${dialog.message()}`));
    page.on("request", (request) => new URL(request.url()).origin === tab.origin || tab.faults.push(request.url()));
    // A breach of the content security policy shows here. So does each refusal by the API, which is no fault.
    page.on("console", (line) => {
      if (line.type() === "error" && !line.text().startsWith("Failed to load resource")) tab.faults.push(line.text());
    });
    await page.goto(tab.origin);
    return tab;
  }

  async signIn(key) {
    await this.field("API key").fill(key);
    await this.page.keyboard.press("Enter");
  }

  field(label, within = this.page) {
    return within.getByLabel(label, { exact: true });
  }

  async fill(values, within = this.page) {
    for (const [label, value] of Object.entries(values)) await this.field(label, within).fill(value);
  }

  button(name, within = this.page) {
    return within.getByRole("button", { name, exact: true });
  }

  link(name, within = this.page) {
    return within.getByRole("link", { name, exact: true });
  }

  card(name) {
    return this.page.getByRole("region", { name, exact: true });
  }

  get dialog() {
    return this.page.getByRole("dialog");
  }

  async visit(name) {
    await this.link(name, this.page.getByRole("navigation")).click();
    await this.page.locator("nav [aria-current]", { hasText: name }).waitFor();
  }

  shows(text, within = this.page) {
    return within.getByText(text, { exact: true }).first().waitFor();
  }

  /** What the user reads in each match, on one line. */
  async texts(selector, within = this.page) {
    return (await within.locator(selector).allInnerTexts()).map((text) => text.replace(/\s+/g, " ").trim());
  }

  rows(card) {
    return this.texts("tbody tr", this.card(card));
  }

  async save(card) {
    await this.button("Save", this.card(card)).click();
    await this.shows("Saved", this.card(card));
  }

  upload(name, buffer) {
    return this.field("Staff list (CSV)").setInputFiles({ name, mimeType: "text/csv", buffer });
  }

  async download(button) {
    const [download] = await Promise.all([this.page.waitForEvent("download"), this.button(button).click()]);
    return readFileSync(await download.path());
  }

  /** A headless tab is never really hidden. */
  setHidden(value) {
    return this.page.evaluate(`Object.defineProperty(document, "hidden", { value: ${value}, configurable: true });
      document.dispatchEvent(new Event("visibilitychange"))`);
  }

  async expectToFitNarrow() {
    await this.page.setViewportSize(NARROW);
    expect(await this.page.evaluate("document.documentElement.scrollWidth")).toBeLessThanOrEqual(NARROW.width);
    await this.page.setViewportSize(WIDE);
  }
}

export const newKey = (stack, fields) =>
  stack.api.call(TenantServiceService.createKey, {
    tenant: "acme",
    readOnly: false,
    label: "",
    operator: false,
    ...fields,
  });

/** Gives a function that signs in, by default with a key of the tenant. The tests share a tab, since a new one is dear. */
export function useBrowser(office) {
  let browser, tab, tenantKey;
  beforeAll(async () => {
    [browser, tenantKey] = [await launch(), await newKey(office.stack)];
    tab = await Tab.open(browser, office.stack);
  });
  afterEach(async () => {
    await tab.page.evaluate("sessionStorage.clear()");
    await tab.page.goto(tab.origin);
    expect(tab.faults.splice(0)).toEqual([]);
  });
  afterAll(() => browser?.close());
  return async (key = tenantKey.secret) => {
    await tab.signIn(key);
    return tab;
  };
}
