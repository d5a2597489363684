/**
 * Finds and drops the images that a server rejects. An image stays in the conversation, so one
 * rejected image would otherwise make every later request fail.
 */
import type { Image, Message, ModelRequest } from "../core/mod.ts";
import { isHangUp, isPayloadTooLarge, isUnclassifiedRejection, type ModelError } from "./errors.ts";
import { messageImages } from "./protocol.ts";

const NO_VISION =
  /(not|n't) (support|accept).{0,20}(image|vision|multi-?modal)|(image|vision|multi-?modal).{0,30}(not supported|only supported|not enabled)|not a (multi-?modal|vision)|(support|required for) image input|unknown variant .image_url|content.{0,40}must be a string/i;
/** Marks an error as being about one image, such as its format, and not about images in general. */
const SPECIFIC_IMAGE_PROBLEM = /format|\bmime|media.type|image\/|dimension|pixel|animated/i;
const TOO_MANY_IMAGES =
  /at most \d+ image|too many images|(up to|only|maximum of) (supports )?(\d+|one) image/i;
const MENTIONS_IMAGES = /image|\bvision|multi-?modal/i;

/** How many unverified images are dropped one at a time before all of them are dropped together. */
const MAX_SUSPECTS = 8;
/** Images below this share of a request rarely make it too large, so all are dropped at once. */
const MIN_IMAGE_SHARE = 0.2;
/** A gateway may hang up on a larger request before its 413 arrives. nginx allows 1 MB. */
const LARGE_REQUEST_BYTES = 1e6;
/** The number of closed connections after which a large request counts as too large. */
const MAX_HANG_UPS = 3;

/** The text that the model gets instead of a dropped image, by the reason for dropping it. */
const REPLACEMENT_TEXT = {
  unsupported: "This model does not accept images, so the image was omitted.",
  tooLarge:
    "An image was omitted: the request was too large for the server. A smaller copy may fit.",
  tooMany: "An earlier image was omitted: the server limits the number of images per request.",
  invalid:
    "An image was omitted: the server rejected it. It may be corrupt or in an unsupported format.",
  someInvalid:
    "An image was omitted: the server rejected a group of images. Read them one at a time.",
};
type DropReason = keyof typeof REPLACEMENT_TEXT;

/** What earlier requests have shown about a model's handling of images. */
export interface VisionSupport {
  /** Undefined until the server has accepted an image, or reported that the model takes none. */
  supportsImages?: boolean;
  /** Images that were part of a successful request. */
  accepted: WeakSet<Image>;
  /** Images that are omitted from every later request. */
  rejected: WeakMap<Image, DropReason>;
}

/**
 * Drops images from one request, by trial and error across its attempts. A drop is provisional: it
 * is saved in `VisionSupport` only when the server then accepts the request.
 */
export class ImageFallback {
  /** The provisional drops. */
  readonly #dropped = new Map<Image, DropReason>();
  /** Images that have already been tried as the only bad one. */
  readonly #triedAlone = new Set<Image>();
  #hangUps = 0;
  #serverMessage = "";

  constructor(private readonly original: ModelRequest, private readonly vision: VisionSupport) {}

  /** The request for the next attempt, with replacement text instead of each dropped image. */
  get request(): ModelRequest {
    return {
      ...this.original,
      messages: this.original.messages.map((it) => this.#withoutDropped(it)),
    };
  }

  /** Drops the images that may have caused the error. Returns false if there are none to try. */
  dropSuspects(error: ModelError, bodyLength: number): boolean {
    const hasDropped = this.#dropForError(error, bodyLength);
    if (hasDropped) this.#serverMessage = error.message;
    return hasDropped;
  }

  /**
   * Makes the provisional drops permanent, and marks the other images as accepted. Call it once the
   * server starts to answer. Returns a notice for the user if any image was newly dropped.
   */
  confirm(model: string): string | undefined {
    for (const image of this.#remainingImages()) {
      this.vision.accepted.add(image);
      this.vision.supportsImages = true;
    }
    const reasons = [...this.#dropped.values()];
    for (const [image, reason] of this.#dropped) this.vision.rejected.set(image, reason);
    this.#dropped.clear();
    if (reasons.length === 0) return undefined;
    if (reasons.includes("unsupported")) {
      this.vision.supportsImages = false;
      return `${model} does not accept images. Continuing without them.`;
    }
    const count = reasons.length === 1 ? "an image" : `${reasons.length} images`;
    const cause = reasons.includes("tooLarge")
      ? "the request was too large"
      : "the server rejected the request";
    return `Dropped ${count} because ${cause}: ${this.#serverMessage}`;
  }

  #dropForError(error: ModelError, bodyLength: number): boolean {
    const remaining = this.#remainingImages();
    const { detail, status = 500 } = error;
    const keepsHangingUp = isHangUp(error) && bodyLength > LARGE_REQUEST_BYTES &&
      ++this.#hangUps >= MAX_HANG_UPS;
    if (isPayloadTooLarge(error) || keepsHangingUp) {
      return this.#drop(chooseForSize(remaining, bodyLength), "tooLarge");
    }
    if (!isUnclassifiedRejection(error)) return false;
    if (TOO_MANY_IMAGES.test(detail)) return this.#drop(remaining.slice(0, 1), "tooMany");
    if (
      !this.vision.supportsImages && NO_VISION.test(detail) && !SPECIFIC_IMAGE_PROBLEM.test(detail)
    ) {
      return this.#drop(remaining, "unsupported");
    }
    if (!MENTIONS_IMAGES.test(detail)) return status < 500 && this.#dropNextUnverified();
    // A router can switch to a provider that rejects accepted images, so finally drop them all.
    return this.#dropNextUnverified() || this.#drop(this.#remainingImages(), "someInvalid");
  }

  #drop(images: Image[], reason: DropReason): boolean {
    for (const image of images) this.#dropped.set(image, reason);
    return images.length > 0;
  }

  /**
   * Servers rarely say which image is bad. Each call restores the last suspect and drops the next
   * image that the server has never accepted, newest first. When none is left, it drops all such
   * images.
   */
  #dropNextUnverified(): boolean {
    if ([...this.#dropped.values()].includes("someInvalid")) return false;
    for (const image of this.#triedAlone) {
      if (this.#dropped.get(image) === "invalid") this.#dropped.delete(image);
    }
    const suspects = this.#remainingImages().filter((image) => !this.vision.accepted.has(image));
    const next = suspects.slice(-MAX_SUSPECTS).findLast((image) => !this.#triedAlone.has(image));
    if (!next) return suspects.length > 1 && this.#drop(suspects, "someInvalid");
    this.#triedAlone.add(next);
    return this.#drop([next], "invalid");
  }

  #dropReason(image: Image): DropReason | undefined {
    if (this.vision.supportsImages === false) return "unsupported";
    return this.vision.rejected.get(image) ?? this.#dropped.get(image);
  }

  #remainingImages(): Image[] {
    return this.original.messages.flatMap(messageImages).filter((image) =>
      !this.#dropReason(image)
    );
  }

  #withoutDropped(message: Message): Message {
    const reasons = messageImages(message).flatMap((image) => this.#dropReason(image) ?? []);
    if (reasons.length === 0) return message;
    const text = [message.text, ...new Set(reasons.map((reason) => REPLACEMENT_TEXT[reason]))].join(
      "\n",
    );
    const images = messageImages(message).filter((image) => !this.#dropReason(image));
    return { ...message, text, images } as Message;
  }
}

/**
 * The images to drop from a request that is too large: the oldest of those that are about the
 * largest, or all of them if together they are only a small part of the request.
 */
function chooseForSize(images: Image[], bodyLength: number): Image[] {
  const sizes = images.map(({ base64 }) => base64.length);
  if (sizes.reduce((sum, size) => sum + size, 0) < MIN_IMAGE_SHARE * bodyLength) return images;
  const largest = Math.max(...sizes);
  return [images[sizes.findIndex((size) => size >= 0.8 * largest)]];
}
