import { BadValue } from "../../policies/schema/values.js";

/** Whether a text from the site is a valid value in a policy. */
export function accepts(read: (value: unknown) => unknown, text: string): boolean {
  try {
    read(text);
    return true;
  } catch (error) {
    if (error instanceof BadValue) return false;
    throw error;
  }
}
