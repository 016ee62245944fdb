import type { Dispatcher } from "undici";
import { codeOf, messageOf } from "../../support/errors.ts";

export const MAX_REPLY_BYTES = 1024 * 1024;

export type ReplyHeaders = Record<string, string | string[] | undefined>;

export interface WireRequest {
  origin: string;
  path: string;
  method: string;
  headers: Record<string, string>;
  body: string | null;
}

export interface RawReply {
  status: number;
  headers: ReplyHeaders;
  body: Buffer;
  /** False when the body was cut short: by the vendor, the deadline or the size limit. */
  complete: boolean;
}

export interface NoReply {
  status: null;
  /** False only when not one byte of the request left this process. */
  written: boolean;
  code: string;
  message: string;
}

/**
 * Asked when the socket is open and the request is about to be written. A process that froze while it was
 * connecting would otherwise wake, and present a token that another replica has spent since.
 */
export type MaySend = () => boolean;

export function headerOf(headers: ReplyHeaders, name: string): string | undefined {
  const value = headers[name];
  return Array.isArray(value) ? value[0] : value;
}

/** Collects one reply. Unlike `request()`, it knows whether the request was written, and keeps a partial body. */
class Exchange implements Dispatcher.DispatchHandler {
  readonly #resolve: (result: RawReply | NoReply) => void;
  readonly #maySend: MaySend | undefined;
  readonly #timer: NodeJS.Timeout;
  readonly #chunks: Buffer[] = [];
  #controller: Dispatcher.DispatchController | null = null;
  #status = 0;
  #headers: ReplyHeaders = {};
  #size = 0;
  #settled = false;

  constructor(resolve: (result: RawReply | NoReply) => void, timeoutMs: number, maySend?: MaySend) {
    this.#resolve = resolve;
    this.#maySend = maySend;
    // After a freeze the timer is due before the socket is read: a reply that has arrived gets its turn first.
    this.#timer = setTimeout(
      () => setImmediate(() => this.#giveUp("timeout", `no reply within ${timeoutMs} ms`)),
      timeoutMs,
    );
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    if (this.#settled) controller.abort(new Error("the deadline passed before the connection opened"));
    else if (this.#maySend?.() === false) controller.abort(new Error("the request was called off"));
    else this.#controller = controller;
  }

  onResponseStart(_: Dispatcher.DispatchController, status: number, headers: ReplyHeaders): void {
    if (status < 200) return;
    this.#status = status;
    this.#headers = headers;
  }

  onResponseData(_: Dispatcher.DispatchController, chunk: Buffer): void {
    this.#chunks.push(chunk);
    this.#size += chunk.length;
    if (this.#size > MAX_REPLY_BYTES) this.#giveUp("reply_too_large", "the reply is too large");
  }

  onResponseEnd(): void {
    this.#settle(this.#reply(true));
  }

  onResponseError(_: Dispatcher.DispatchController | null, error: unknown): void {
    this.#fail(codeOf(error) ?? "network_error", messageOf(error));
  }

  #giveUp(code: string, message: string): void {
    if (this.#settled) return;
    this.#fail(code, message);
    this.#controller?.abort(new Error(message));
  }

  #fail(code: string, message: string): void {
    this.#settle(
      this.#status ? this.#reply(false) : { status: null, written: this.#controller !== null, code, message },
    );
  }

  #reply(complete: boolean): RawReply {
    const body = Buffer.concat(this.#chunks, Math.min(this.#size, MAX_REPLY_BYTES));
    return { status: this.#status, headers: this.#headers, body, complete };
  }

  #settle(result: RawReply | NoReply): void {
    this.#settled = true;
    clearTimeout(this.#timer);
    this.#resolve(result);
  }
}

/** Sends once, follows no redirect and never rejects. */
export function send(
  dispatcher: Dispatcher,
  request: WireRequest,
  timeoutMs: number,
  maySend?: MaySend,
): Promise<RawReply | NoReply> {
  return new Promise((resolve) => {
    const exchange = new Exchange(resolve, timeoutMs, maySend);
    const { origin, path, method, headers, body } = request;
    try {
      dispatcher.dispatch({ origin, path, method, headers, body, idempotent: false }, exchange);
    } catch (error) {
      exchange.onResponseError(null, error);
    }
  });
}
