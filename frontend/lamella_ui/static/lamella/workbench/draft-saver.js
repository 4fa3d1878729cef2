// @ts-check
// Keeps a draft in its project, one request at a time. A save never overwrites a change that this tab has not seen.

/**
 * @typedef {object} Content
 * @property {string} text
 * @property {Record<string, string>} files The SHA-256 of each, by name.
 * @property {string} title
 * @property {string | null} step
 *
 * @typedef {object} Version
 * @property {string} id
 * @property {number} revision Zero until the server has the draft.
 *
 * @typedef {object} Progress How far the saving has come. It is JSON, so that it can outlive a reload.
 * @property {Version} version
 * @property {Content} stored What was last saved, or else opened.
 * @property {Content | null} unanswered It may have arrived, so it is sent again before anything newer.
 * @property {Version | null} other The draft that this one was split off from, until the user has chosen.
 */

const NOT_FOUND = 404;
const CONFLICT = 409;
const FIRST_SERVER_FAULT = 500;
/** In bytes. The Fetch standard lets requests of 64 KiB in all outlive their page. */
const LONGEST_LASTING_BODY = 60_000;

class Refusal extends Error {
  /** @param {string} message @param {number} status */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** @param {unknown} error @param {number[]} statuses */
const isRefusal = (error, ...statuses) => error instanceof Refusal && statuses.includes(error.status);

/** @param {Content} first @param {Content} second */
const isSame = (first, second) => JSON.stringify(first) === JSON.stringify(second);

/** @param {object} body */
const outlivesThePage = (body) => new Blob([JSON.stringify(body)]).size <= LONGEST_LASTING_BODY;

/** @returns {Version} */
export function newVersion() {
  // A site that is served without TLS has no crypto.randomUUID.
  const bytes = [...crypto.getRandomValues(new Uint8Array(16))];
  const digits = bytes.map((byte) => byte.toString(16).padStart(2, "0")).join("");
  return { id: digits.replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-"), revision: 0 };
}

export class DraftSaver {
  /** @type {Promise<unknown>} */
  #queue = Promise.resolve();

  /**
   * @param {string} api The address of the project's drafts.
   * @param {() => Content} read Gives the draft as it is now.
   * @param {Progress} progress
   */
  constructor(api, read, progress) {
    this.api = api;
    this.read = read;
    this.progress = progress;
  }

  get isSaved() {
    return this.progress.unanswered === null && isSame(this.read(), this.progress.stored);
  }

  /** Stores every change so far. */
  save() {
    return this.#inTurn(() => this.#catchUp());
  }

  /** Sends the last change without waiting for its turn, and says whether that will arrive once the page is gone. */
  saveOnLeaving() {
    const content = this.read();
    if (this.progress.unanswered === null) {
      this.progress.unanswered = content;
      // The page may stay after all. The queue then repeats the request, and deals with its answer.
      this.#send(content).catch(() => null);
    }
    return isSame(content, this.progress.unanswered) && outlivesThePage(content);
  }

  keepBoth() {
    return this.#inTurn(async () => {
      this.progress.other = null;
    });
  }

  /** Writes this version over the other one, and goes on under that one's id. */
  keepThis() {
    return this.#inTurn(async () => {
      await this.#catchUp();
      const { version, other, stored } = this.progress;
      if (other === null) return;
      try {
        this.progress.version = await this.#request("PUT", `${other.id}/`, { ...stored, revision: other.revision });
      } catch (error) {
        if (!isRefusal(error, CONFLICT, NOT_FOUND)) throw error;
        this.progress.other = await this.#latest(other.id);
        if (this.progress.other === null) return;
        throw new Error("The other version has changed again. Look at it, and choose once more.");
      }
      this.progress.other = null;
      await this.#delete(version);
    });
  }

  /** Deletes this version, and gives the id of the other one. */
  keepOther() {
    return this.#inTurn(async () => {
      await this.#catchUp();
      const { version, other } = this.progress;
      if (other === null || (await this.#latest(other.id)) === null) {
        this.progress.other = null;
        throw new Error("The other version has been deleted, so this one is kept.");
      }
      await this.#delete(version);
      this.progress.other = null;
      return other.id;
    });
  }

  /** @template T @param {() => Promise<T>} task */
  #inTurn(task) {
    const outcome = this.#queue.then(task);
    this.#queue = outcome.catch(() => null);
    return outcome;
  }

  async #catchUp() {
    const progress = this.progress;
    while (!this.isSaved) {
      const content = progress.unanswered ?? this.read();
      progress.unanswered = content;
      try {
        progress.version = await this.#send(content);
        progress.stored = content;
        progress.unanswered = null;
      } catch (error) {
        if (isRefusal(error, CONFLICT) || (isRefusal(error, NOT_FOUND) && progress.version.revision > 0)) {
          // It was changed or deleted elsewhere. The next turn of the loop saves this version as a new draft.
          progress.other = await this.#latest(progress.version.id);
          progress.version = newVersion();
          continue;
        }
        if (error instanceof Refusal && error.status < FIRST_SERVER_FAULT) progress.unanswered = null;
        throw error;
      }
    }
  }

  /** An emptied draft is deleted. @param {Content} content @returns {Promise<Version>} */
  async #send(content) {
    const { version, other } = this.progress;
    if (content.text === "" && Object.keys(content.files).length === 0) {
      await this.#delete(version);
      this.progress.other = null;
      return newVersion();
    }
    if (version.revision > 0) return this.#request("PUT", `${version.id}/`, { ...content, revision: version.revision });
    return this.#request("POST", "", { ...content, id: version.id, second_version: other !== null });
  }

  /** A draft that has changed elsewhere since `version` stays. @param {Version} version */
  async #delete(version) {
    if (version.revision === 0) return;
    try {
      await this.#request("DELETE", `${version.id}/?revision=${version.revision}`);
    } catch (error) {
      if (!isRefusal(error, CONFLICT, NOT_FOUND)) throw error;
    }
  }

  /** Null if there is no such draft. @param {string} id */
  async #latest(id) {
    try {
      return await this.#request("GET", `${id}/`);
    } catch (error) {
      if (isRefusal(error, NOT_FOUND)) return null;
      throw error;
    }
  }

  /** @param {string} method @param {string} route @param {object} [body] @returns {Promise<Version>} */
  async #request(method, route, body) {
    const token = /** @type {HTMLInputElement} */ (document.querySelector("[name=csrfmiddlewaretoken]")).value;
    const response = await fetch(this.api + route, {
      method,
      body: body && JSON.stringify(body),
      headers: { "X-CSRFToken": token, "Content-Type": "application/json" },
      cache: "no-store",
      keepalive: outlivesThePage(body ?? {}),
    }).catch(() => {
      throw new Error("The server cannot be reached.");
    });
    const answer = await response.json().catch(() => null);
    if (response.ok && method === "DELETE") return newVersion();
    if (response.ok && answer) return { id: answer.id, revision: answer.revision };
    if (response.ok) throw new Error("The server's answer was cut short.");
    const problem = answer?.errors?.[0] ?? { message: `The server answered with status ${response.status}.` };
    throw new Refusal(problem.file ? `${problem.file}: ${problem.message}.` : problem.message, response.status);
  }
}
