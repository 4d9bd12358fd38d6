// Makes the README's picture.
import { join } from "node:path";
import { launch, open } from "./browser.js";
import { playground } from "./programs.js";

const browser = await launch();
const { page } = await open(browser, playground().file, { width: 1280, height: 640 });
await page.locator("#log li", { hasText: "C points at G" }).click();
await page.screenshot({ path: join(import.meta.dirname, "../docs/images/step-through.png") });
await browser.close();
