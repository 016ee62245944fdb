const TEAMS = /\b(chats|teams|onlineMeetings|getAllRecordings|getAllTranscripts)\b/i;
const OUTLOOK = /\b(messages|events|contacts)\b/i;
const UNKNOWN_RESOURCE_MINUTES = 4230;
const SHORTEST_MINUTES = 45;

/** In minutes; the first that matches counts. Outlook documents 10,080 and enforces 10,070. */
const CAPS: [resource: RegExp, minutes: number][] = [
  [/\bpresences\b/i, 60],
  [/\bschedule\b/i, 360],
  [/\bsecurity\/alerts|\bapproval/i, 43_200],
  [TEAMS, 4230],
  [/\b(callRecords|conversations|todo|print)\b/i, 4230],
  [/\b(drives?|lists)\b/i, 42_300],
  [OUTLOOK, 10_070],
  [/^\/?(users|groups)\b/i, 41_760],
];

/** A little under a cap, because Graph measures on its own clock. */
function minutesUnder(cap: number): number {
  return Math.max(cap - Math.min(Math.max(Math.floor(cap / 140), 5), 70), Math.min(cap - 1, SHORTEST_MINUTES), 1);
}

export function minutesToAsk(resource: string, { isRich, hasLifecycleUrl }: Record<string, boolean>): number {
  const [path = ""] = resource.split("?");
  const [pattern, cap = UNKNOWN_RESOURCE_MINUTES] = CAPS.find(([one]) => one.test(path)) ?? [];
  if (pattern === TEAMS && !hasLifecycleUrl) return minutesUnder(60);
  return minutesUnder(pattern === OUTLOOK && isRich ? 1440 : cap);
}

/** What to ask for after a refusal, or null if the refusal is not about the expiry. */
export function minutesAfterRefusal(body: string, asked: number): number | null {
  const stated = /(\d[\d,]{0,6}) minutes/i.exec(body)?.[1]?.replaceAll(",", "");
  if (stated !== undefined) return minutesUnder(Math.min(Number(stated), asked));
  return /expiration/i.test(body) ? minutesUnder(Math.min(Math.floor(asked / 2), 1440)) : null;
}
