import { Gauge, type Registry } from "prom-client";

export type Sample = [labels: Record<string, string>, value: number];

/** A gauge whose series are made anew at each scrape. Samples with equal labels add up. */
export function sampledGauge(
  registry: Registry,
  about: { name: string; help: string; labelNames?: string[] },
  sample: () => Sample[] | Promise<Sample[]>,
): void {
  new Gauge({
    ...about,
    registers: [registry],
    async collect() {
      const samples = await sample();
      this.reset();
      for (const [labels, value] of samples) this.inc(labels, value);
    },
  });
}
