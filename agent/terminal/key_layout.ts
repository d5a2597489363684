// deno-lint-ignore-file no-control-regex
/**
 * Makes Ctrl and Alt shortcuts independent of the keyboard layout. Under kitty's and xterm's key
 * protocols, a terminal reports Ctrl-C on a Russian layout as Ctrl with the Cyrillic letter "с".
 */

/** `CSI code:shifted:base ; modifiers u`, where `base` is the key at that place on a US keyboard. */
const KITTY_KEY = /^\x1b\[(?<code>\d+)(?::\d*(?::(?<base>\d+))?)?;(?<modifiers>\d+)(?::1)?u$/;
const XTERM_KEY = /^\x1b\[27;(?<modifiers>\d+);(?<code>\d+)~$/;
const [ALT, CTRL] = [2, 4];
const MAX_CODE_POINT = 0x10ffff;

/**
 * The letter keys of each script's most common layout, for terminals that report no base key, as
 * under xterm's protocol. A space stands for a key that has no letter of its own.
 */
const US_LAYOUT = "qwertyuiopasdfghjklzxcvbnm";
const LAYOUTS = {
  russian: "йцукенгшщзфывапролдячсмить",
  ukrainianAndBelarusian: "        ў  і",
  greek: " ςερτυθιοπασδφγηξκλζχψωβνμ",
  hebrew: "  קראטוןםפשדגכעיחלךזסבהנמצ",
  arabic: "ضصثقفغعهخحشسيبلاتنمئءؤر ىة",
  persian: "            ی      ظطز ذدپ",
  thai: "ๆไำพะัีรนยฟหกดเ้่าสผปแอิืท",
  korean: "ㅂㅈㄷㄱㅅㅛㅕㅑㅐㅔㅁㄴㅇㄹㅎㅗㅓㅏㅣㅋㅌㅊㅍㅠㅜㅡ",
  georgian: "ქწერტყუიოპასდფგჰჯკლზხცვბნმ",
};

/**
 * Rewrites a Ctrl or Alt key to the one at its place on a US keyboard, unless it is an ASCII
 * character. So on Dvorak and AZERTY, Ctrl-C is the key that types a "c". Other input is unchanged.
 */
export function toLatinShortcut(key: string): string {
  const { code, base, modifiers } = (KITTY_KEY.exec(key) ?? XTERM_KEY.exec(key))?.groups ?? {};
  const isShortcut = (Number(modifiers) - 1) & (ALT | CTRL);
  if (!isShortcut || Number(code) > MAX_CODE_POINT) return key;
  const typed = String.fromCodePoint(Number(code));
  // With Caps Lock on, xterm reports the capital letter.
  const letter = typed.toLowerCase();
  const latin = typed <= "\x7f"
    ? letter !== typed && letter.charCodeAt(0)
    : base ?? findUsKey(letter)?.charCodeAt(0);
  return latin ? `\x1b[${latin};${modifiers}u` : key;
}

function findUsKey(letter: string): string | undefined {
  const layout = Object.values(LAYOUTS).find((keys) => keys.includes(letter));
  return layout && US_LAYOUT[layout.indexOf(letter)];
}
