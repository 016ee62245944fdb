import type { Farm } from "../../app/farm.ts";
import { type VendorView, viewVendors } from "../../scheduler/vendor-view.ts";
import { OperatorError } from "../../support/errors.ts";
import { counted, plainText } from "../../support/text.ts";
import { type Output, print, printJson } from "../print.ts";

export type Verb = "pause" | "resume" | "release";

/** Each acts on the vendor as it was just seen, and says what that did. */
const CONTROLS: Record<Verb, (farm: Farm, before: VendorView) => Promise<string>> = {
  async pause({ watch }, { vendor, status }) {
    await watch.halt(vendor, true);
    const state = status === "paused" ? "was already paused" : "is paused";
    return `${vendor} ${state}. Its tokens and subscriptions run out unrenewed until \`evergrant vendors resume ${vendor}\`.`;
  },
  async resume({ watch }, { vendor, status }) {
    await watch.halt(vendor, false);
    return status === "paused" ? `${vendor} is resumed. What is overdue goes first.` : `${vendor} was not paused.`;
  },
  async release({ watch }, { vendor, heldVerdicts }) {
    if (!(await watch.release(vendor))) return `${vendor} has no verdicts held.`;
    return (
      `Released ${counted(heldVerdicts, "verdict")} of ${vendor}. ` +
      "Each grant is tried once more, and its user is told if it is refused again."
    );
  },
};

async function viewVendor(farm: Farm, name: string): Promise<VendorView> {
  const view = (await viewVendors(farm)).find(({ vendor }) => vendor === name);
  if (!view) throw new OperatorError(`The farm renews nothing at ${name}, so there is nothing to control.`);
  return view;
}

export async function control(farm: Farm, verb: Verb, name: string, { json }: Output): Promise<void> {
  if (!farm.vendors.has(name)) {
    const known = [...farm.vendors.keys()].join(", ") || "none";
    throw new OperatorError(`The config has no vendor named "${plainText(name, 100)}". It has ${known}.`, 2);
  }
  const done = await CONTROLS[verb](farm, await viewVendor(farm, name));
  if (json) printJson(await viewVendor(farm, name));
  else print(done);
}
