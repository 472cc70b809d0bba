import { deployStack } from "./program.js";

export const { placement } = deployStack();
