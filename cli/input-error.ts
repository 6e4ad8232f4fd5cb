/** Something that the user must put right. The command exits 2. */
export class InputError extends Error {}

/** Keeps a user's text from moving the cursor or changing the terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, '0')}`);
}
