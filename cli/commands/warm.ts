import { Option } from "commander";
import type { CommandDefinition } from "../command.js";
import { runProbes, withProbing } from "../probing.js";

export const warmCommand: CommandDefinition = {
  syntax: "warm [urls...]",
  description: "fill a live site's cache",
  example: "warm --sitemap https://www.example.com/sitemap.xml",
  flags: (command) =>
    withProbing(command).addOption(
      new Option("--method <method>")
        .argParser(() => "GET")
        .default("GET")
        .hideHelp(),
    ),
  run: runProbes,
};
