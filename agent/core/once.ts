/** Wraps `report` so that it is called only the first time that each distinct text is given. */
export function oncePerText(report: (text: string) => void): (text: string) => void {
  const seen = new Set<string>();
  return (text) => {
    if (seen.has(text)) return;
    seen.add(text);
    report(text);
  };
}
