import { describe } from "vitest";
import { testInstalled } from "./installed.js";
import { repository } from "./sources.js";

// Presets do not differ by how the package was installed, and the tarball's tests cover them all.
describe("installed from a git URL", () => testInstalled(repository, "--save-dev", ["nextjs"]));
