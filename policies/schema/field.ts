/**
 * The types that follow from a schema. They are ours and not Zod's, so that the published ones need no validation
 * library. Declarations drop doc comments from a type that they expand or copy from another file, so each kind of
 * field has a name, and so has what one file of the schema takes from another.
 */

/** An option: `W` as a policy writes it, and `R` once it is read. */
export interface Field<W = unknown, R = unknown> {
  schema: unknown;
  /** An option is optional unless it says otherwise. */
  presence?: "required" | "defaulted";
  /** Never set. */
  types?: { written: W; read: R };
}

export type Written<F extends Field> = NonNullable<F["types"]>["written"];
export type Read<F extends Field> = NonNullable<F["types"]>["read"];

export type Shape = Record<string, Field>;

type Flat<T> = { [K in keyof T]: T[K] } & {};

/** The keys whose presence is one of `P` are always there. */
type Keys<S extends Shape, Side extends "written" | "read", P> = Flat<
  { [K in keyof S as S[K] extends { presence: P } ? K : never]: NonNullable<S[K]["types"]>[Side] } & {
    [K in keyof S as S[K] extends { presence: P } ? never : K]?: NonNullable<S[K]["types"]>[Side];
  }
>;

export interface Options<S extends Shape> extends Field<Keys<S, "written", "required">, Keys<S, "read", string>> {
  shape: S;
}
export interface Either<A extends Field, B extends Field> extends Field<Written<A> | Written<B>, Read<A> | Read<B>> {}
export interface Items<F extends Field> extends Field<readonly Written<F>[], Read<F>[]> {}
export interface MapOf<F extends Field> extends Field<Record<string, Written<F>>, Record<string, Read<F>>> {}

/** One value stands for a list of one. */
export type List = string | readonly string[];
