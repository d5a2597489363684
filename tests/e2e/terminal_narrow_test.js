// Plain messages on a narrow terminal.
import { inTerminal, KEYS } from "../support/user.js";

inTerminal("a message that is too long for a row breaks between words", async (_, start) => {
  const user = await start([], { columns: 40 });
  await user.type("/auto off", KEYS.enter);
  await user.see("Auto is off: commands and writes need\napproval.");
});
