import { join } from "node:path";
import { DIALECT_NAMES, type DialectName } from "./dialects/index.ts";
import { type SandboxKms, startSandboxKms } from "./kms.ts";
import { type SandboxVendor, type SandboxVendorOptions, startSandboxVendor } from "./vendor.ts";

/** Options of a vendor that are given here apply to all of them. */
export interface SandboxOptions extends Omit<SandboxVendorOptions, "dialect" | "port" | "stateFile"> {
  /** The first of `SANDBOX_PORTS` consecutive ports. Absent or 0: any free ones. */
  basePort?: number;
  /** Keeps grants, subscriptions and keys over a restart. */
  stateDir?: string;
}

export interface Sandbox {
  vendors: Record<DialectName, SandboxVendor>;
  kms: SandboxKms;
  close(): Promise<void>;
}

export async function startSandbox(options: SandboxOptions = {}): Promise<Sandbox> {
  const { basePort, stateDir, ...shared } = options;
  const place = (name: string, index: number) => ({
    host: options.host,
    port: basePort ? basePort + index : 0,
    stateFile: stateDir === undefined ? undefined : join(stateDir, `${name}.json`),
  });
  const vendors = new Map<DialectName, SandboxVendor>();
  const closeVendors = () => [...vendors.values()].map((vendor) => vendor.close());

  try {
    for (const [index, dialect] of DIALECT_NAMES.entries()) {
      vendors.set(dialect, await startSandboxVendor({ ...shared, ...place(dialect, index), dialect }));
    }
    const kms = await startSandboxKms(place("kms", DIALECT_NAMES.length));
    return {
      vendors: Object.fromEntries(vendors) as Sandbox["vendors"],
      kms,
      async close() {
        await Promise.all([...closeVendors(), kms.close()]);
      },
    };
  } catch (error) {
    await Promise.allSettled(closeVendors());
    throw error;
  }
}
