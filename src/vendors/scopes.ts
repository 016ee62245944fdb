import { isPlainText } from "../support/text.ts";
import type { Profile } from "./profile-schema.ts";
import { own } from "./wire/fields.ts";

const MAX_SCOPES = 2000;
const MAX_SCOPE_LENGTH = 2000;
/** These ask for a refresh token or an identity rather than for access, and many servers do not repeat them. */
const UNECHOED = ["offline_access", "openid", "profile", "email"];

type Scoped = { profile: Profile };

/** From text, a comma list or an array of either. Null where there is none, or nothing that could be a scope list. */
export function parseScopes(values: unknown[]): string[] | null {
  const names = values.flatMap((value) => (typeof value === "string" ? value.split(/[\s,]+/) : []));
  const scopes = [...new Set(names)].filter(Boolean);
  const isSane =
    scopes.length <= MAX_SCOPES && scopes.every((one) => one.length <= MAX_SCOPE_LENGTH && isPlainText(one));
  return scopes.length > 0 && isSane ? scopes : null;
}

function canonical({ profile: { scopes } }: Scoped, scope: string): string {
  const name = own(scopes.synonyms, scope) ?? scope;
  if (scopes.defaultResource === undefined) return name;
  return (name.includes("/") ? name : `${scopes.defaultResource}/${name}`).toLowerCase();
}

function isUnechoed(vendor: Scoped, scope: string): boolean {
  const name = canonical(vendor, scope);
  if (vendor.profile.scopes.defaultResource !== undefined && name.endsWith("/.default")) return true;
  return [...UNECHOED, ...vendor.profile.scopes.unechoed].some((other) => canonical(vendor, other) === name);
}

function absentFrom(vendor: Scoped, list: string[], scopes: string[]): string[] {
  const implied = Object.entries(vendor.profile.scopes.impliedByPrefix).flatMap(([wide, narrow]) =>
    list.filter((scope) => scope.startsWith(wide)).map((scope) => narrow + scope.slice(wide.length)),
  );
  const present = new Set([...list, ...implied].map((scope) => canonical(vendor, scope)));
  return scopes.filter((scope) => !present.has(canonical(vendor, scope)));
}

/** True where a reply that lists `reported` would have listed `scope` too, if it held. */
function speaksOf(vendor: Scoped, reported: string[], scope: string): boolean {
  if (isUnechoed(vendor, scope)) return false;
  if (vendor.profile.scopes.defaultResource === undefined) return true;
  const resource = (name: string): string => canonical(vendor, name).replace(/[^/]*$/, "");
  return reported.some((other) => !isUnechoed(vendor, other) && resource(other) === resource(scope));
}

/** The usual case, which needs no spelling rules. */
function isSameList(one: string[], other: string[]): boolean {
  return one.length === other.length && one.every((scope, index) => scope === other[index]);
}

/** The scopes that a reply lists, and the earlier ones that it says nothing about. */
export function scopesAfter(vendor: Scoped, before: string[], reported: string[]): string[] {
  if (isSameList(before, reported)) return reported;
  return [...reported, ...absentFrom(vendor, reported, before).filter((scope) => !speaksOf(vendor, reported, scope))];
}

/** Real gains and losses only. An empty list means that the scopes are unknown, not that there are none. */
export function scopeChange(vendor: Scoped, before: string[], after: string[]): { added: string[]; removed: string[] } {
  if (before.length === 0 || after.length === 0 || isSameList(before, after)) return { added: [], removed: [] };
  return {
    added: absentFrom(vendor, before, after).filter((scope) => !isUnechoed(vendor, scope)),
    removed: absentFrom(vendor, after, before).filter((scope) => speaksOf(vendor, after, scope)),
  };
}

/** Those of `needed` that `held` lacks, however the vendor spells them. */
export function missingScopes(vendor: Scoped, held: string[], needed: string[]): string[] {
  return absentFrom(vendor, held, needed);
}
