/** An image that a server refuses is in every later request too, so it has to be found and left out. */
import type { Image, Message, ModelRequest } from "../core/mod.ts";
import { isHangUp, isPayloadTooLarge, isUnclassifiedRejection, type ModelError } from "./errors.ts";
import { messageImages } from "./protocol.ts";

const NO_VISION =
  /(not|n't) (support|accept).{0,20}(image|vision|multi-?modal)|(image|vision|multi-?modal).{0,30}(not supported|only supported|not enabled)|not a (multi-?modal|vision)|(support|required for) image input|unknown variant .image_url|content.{0,40}must be a string/i;
const ABOUT_ONE = /format|\bmime|media.type|image\/|dimension|pixel|animated/i;
const TOO_MANY =
  /at most \d+ image|too many images|(up to|only|maximum of) (supports )?(\d+|one) image/i;
const NAMES_IMAGES = /image|\bvision|multi-?modal/i;

/** How many new images are left out one at a time, before all of them are. */
const MAX_SUSPECTS = 8;
/** Below this share of a request, images are hardly what makes it too large. One try settles it. */
const LARGE_SHARE = 0.2;
/** A gateway may hang up on a large request before its 413 can be read. nginx's limit is 1 MB. */
const LARGE_BYTES = 1e6;
const HANG_UPS = 3;

/** What the model reads in an image's place. */
const IN_PLACE = {
  blind: "This model does not accept images, so it cannot be shown.",
  large: "An image is left out: the request was too large for the server. A smaller copy may fit.",
  many: "An earlier image is left out: the server takes only so many at once.",
  broken: "An image is left out: the server refused it. It may be damaged or of an unusual format.",
  among: "An image is left out: the server refused some of several. Read them one at a time.",
};
type Reason = keyof typeof IN_PLACE;

/** What one model is known to do with images. */
export interface VisionSupport {
  /** Undefined until the model has taken an image, or said that it takes none. */
  supportsImages?: boolean;
  accepted: WeakSet<Image>;
  rejected: WeakMap<Image, Reason>;
}

/** The images of one request. A guess at the one to blame counts once the server answers without it. */
export class ImageFallback {
  readonly #guesses = new Map<Image, Reason>();
  /** Left out alone, to no avail. */
  readonly #tried = new Set<Image>();
  #hangUps = 0;
  #said = "";

  constructor(private readonly whole: ModelRequest, private readonly sight: VisionSupport) {}

  /** The request to send now. */
  get request(): ModelRequest {
    return { ...this.whole, messages: this.whole.messages.map((it) => this.#filter(it)) };
  }

  /** Leaves out what may have caused the fault. False if no image can have. */
  dropSuspects(fault: ModelError, bodyLength: number): boolean {
    const blamed = this.#blameFor(fault, bodyLength);
    if (blamed) this.#said = fault.message;
    return blamed;
  }

  /** The server has begun to answer. Gives a notice if something was left out for that. */
  confirm(model: string): string | undefined {
    for (const image of this.#sent()) {
      this.sight.accepted.add(image);
      this.sight.supportsImages = true;
    }
    const reasons = [...this.#guesses.values()];
    for (const [image, reason] of this.#guesses) this.sight.rejected.set(image, reason);
    this.#guesses.clear();
    if (reasons.length === 0) return undefined;
    if (reasons.includes("blind")) {
      this.sight.supportsImages = false;
      return `${model} does not accept images. Going on without them.`;
    }
    const count = reasons.length === 1 ? "an image" : `${reasons.length} images`;
    const why = reasons.includes("large") ? "the request was too large" : "the server refused";
    return `Dropped ${count} and went on, since ${why}: ${this.#said}`;
  }

  #blameFor(fault: ModelError, bodyLength: number): boolean {
    const sent = this.#sent();
    const { detail, status = 500 } = fault;
    const keepsHangingUp = isHangUp(fault) && bodyLength > LARGE_BYTES &&
      ++this.#hangUps >= HANG_UPS;
    if (isPayloadTooLarge(fault) || keepsHangingUp) {
      return this.#blame(heaviest(sent, bodyLength), "large");
    }
    if (!isUnclassifiedRejection(fault)) return false;
    if (TOO_MANY.test(detail)) return this.#blame(sent.slice(0, 1), "many");
    if (!this.sight.supportsImages && NO_VISION.test(detail) && !ABOUT_ONE.test(detail)) {
      return this.#blame(sent, "blind");
    }
    if (!NAMES_IMAGES.test(detail)) return status < 500 && this.#blameNew();
    // A router can move the conversation to a provider that refuses what the last one took.
    return this.#blameNew() || this.#blame(this.#sent(), "among");
  }

  #blame(images: Image[], reason: Reason): boolean {
    for (const image of images) this.#guesses.set(image, reason);
    return images.length > 0;
  }

  /** Servers seldom say which image is bad. Each that is new to this one is tried, and then all. */
  #blameNew(): boolean {
    if ([...this.#guesses.values()].includes("among")) return false;
    for (const image of this.#tried) {
      if (this.#guesses.get(image) === "broken") this.#guesses.delete(image);
    }
    const suspects = this.#sent().filter((image) => !this.sight.accepted.has(image));
    const next = suspects.slice(-MAX_SUSPECTS).findLast((image) => !this.#tried.has(image));
    if (!next) return suspects.length > 1 && this.#blame(suspects, "among");
    this.#tried.add(next);
    return this.#blame([next], "broken");
  }

  #reason(image: Image): Reason | undefined {
    if (this.sight.supportsImages === false) return "blind";
    return this.sight.rejected.get(image) ?? this.#guesses.get(image);
  }

  #sent(): Image[] {
    return this.whole.messages.flatMap(messageImages).filter((image) => !this.#reason(image));
  }

  #filter(message: Message): Message {
    const reasons = messageImages(message).flatMap((image) => this.#reason(image) ?? []);
    if (reasons.length === 0) return message;
    const text = [message.text, ...new Set(reasons.map((reason) => IN_PLACE[reason]))].join("\n");
    const images = messageImages(message).filter((image) => !this.#reason(image));
    return { ...message, text, images } as Message;
  }
}

/** The image whose loss helps most. Of several about as large, the oldest is missed least. */
function heaviest(images: Image[], bodyLength: number): Image[] {
  const sizes = images.map(({ base64 }) => base64.length);
  if (sizes.reduce((sum, size) => sum + size, 0) < LARGE_SHARE * bodyLength) return images;
  const largest = Math.max(...sizes);
  return [images[sizes.findIndex((size) => size >= 0.8 * largest)]];
}
